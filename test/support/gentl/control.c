/* The library, its one system and interface, devices and their ports. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "producer.h"

enum { ARV_TIMEOUT = 5, ARV_ADJUST_NEVER = 0, ARV_NO_PACKET_SOCKET = 1, URL_REGISTER = 0x200 };

static Kind the_system = SYSTEM, the_interface = INTERFACE;
static Listing cameras[MAX_CAMERAS];
static size_t camera_count;
static __thread int32_t last_status;
static __thread char last_text[256];

int32_t fail(int32_t status, const char *text) {
    snprintf(last_text, sizeof last_text, "%s", text);
    return last_status = status;
}

int32_t status_of(GError *error) {
    if (!error) return OK;
    fail(error->code == ARV_TIMEOUT ? TIMEOUT : IO_ERROR, error->message);
    g_error_free(error);
    return last_status;
}

int32_t answer(int32_t kind, const void *value, size_t length, ANSWER) {
    if (out && *size < length) return TOO_SMALL;
    if (out) memcpy(out, value, length);
    if (type) *type = kind;
    *size = length;
    return OK;
}

int32_t answer_text(const char *value, ANSWER) {
    return answer(STRING, value, strlen(value) + 1, type, out, size);
}

EXPORT GCInitLib(void) { return OK; }
EXPORT GCCloseLib(void) { return OK; }

EXPORT GCGetLastError(int32_t *status, char *out, size_t *size) {
    *status = last_status;
    return answer_text(last_text, NULL, out, size);
}

EXPORT GCGetInfo(int32_t what, ANSWER) {
    switch (what) {
    case 4: return TEXT("GEV");
    case 8: return NUMBER(INT32, int32_t, 0); /* ASCII */
    case 9: return NUMBER(UINT32, uint32_t, 1); /* GenTL 1.5 */
    case 10: return NUMBER(UINT32, uint32_t, 5);
    default: return TEXT("test producer"); /* its names and version */
    }
}

EXPORT TLOpen(void **system) { return *system = &the_system, OK; }
EXPORT TLClose(void *system) { return OK; }
EXPORT TLGetInfo(void *system, int32_t what, ANSWER) { return GCGetInfo(what, type, out, size); }
EXPORT TLUpdateInterfaceList(void *system, bool *changed, uint64_t timeout_ms) { return OK; }
EXPORT TLGetNumInterfaces(void *system, uint32_t *count) { return *count = 1, OK; }

EXPORT TLGetInterfaceID(void *system, uint32_t index, char *out, size_t *size) {
    return answer_text("network", NULL, out, size);
}

EXPORT IFGetInfo(void *interface, int32_t what, ANSWER) {
    return TEXT(what == 2 ? "GEV" : "network");
}

EXPORT TLGetInterfaceInfo(void *system, const char *id, int32_t what, ANSWER) {
    return IFGetInfo(&the_interface, what, type, out, size);
}

EXPORT TLOpenInterface(void *system, const char *id, void **interface) {
    return *interface = &the_interface, OK;
}

EXPORT IFClose(void *interface) { return OK; }
EXPORT IFGetNumDevices(void *interface, uint32_t *count) { return *count = camera_count, OK; }

EXPORT IFUpdateDeviceList(void *interface, bool *changed, uint64_t timeout_ms) {
    camera_count = discover(cameras, timeout_ms);
    if (changed) *changed = true;
    return OK;
}

EXPORT IFGetDeviceID(void *interface, uint32_t index, char *out, size_t *size) {
    return index < camera_count ? answer_text(cameras[index].id, NULL, out, size) : INVALID_INDEX;
}

static const Listing *listing_of(const char *id) {
    for (size_t i = 0; i < camera_count; i++)
        if (!strcmp(cameras[i].id, id)) return &cameras[i];
    return NULL;
}

static int32_t describe(const Listing *camera, int32_t what, ANSWER) {
    if (!camera) return INVALID_ID;
    switch (what) {
    case 0: case 4: return TEXT(camera->id);
    case 1: return TEXT(camera->vendor);
    case 2: return TEXT(camera->model);
    case 3: return TEXT("GEV");
    case 5: return NUMBER(INT32, int32_t, 0); /* access status unknown */
    case 6: return TEXT(camera->user_id);
    case 7: return TEXT(camera->serial);
    case 8: return TEXT(camera->version);
    default: return NOT_AVAILABLE;
    }
}

EXPORT IFGetDeviceInfo(void *interface, const char *id, int32_t what, ANSWER) {
    return describe(listing_of(id), what, type, out, size);
}

EXPORT DevGetInfo(Device *device, int32_t what, ANSWER) {
    return describe(&device->listing, what, type, out, size);
}

static void *free_device(void *handle) {
    Device *device = handle;
    if (device->arv_device) g_object_unref(device->arv_device);
    free(device);
    return NULL;
}

/* The caller holds the GIL, and Aravis takes seconds to let go of a dead camera. */
EXPORT DevClose(Device *device) {
    pthread_t thread;
    struct timespec limit;
    if (pthread_create(&thread, NULL, free_device, device)) return free_device(device), OK;
    clock_gettime(CLOCK_REALTIME, &limit);
    limit.tv_nsec += 200000000;
    limit.tv_sec += limit.tv_nsec / 1000000000;
    limit.tv_nsec %= 1000000000;
    if (pthread_timedjoin_np(thread, NULL, &limit)) pthread_detach(thread);
    return OK;
}

EXPORT IFOpenDevice(void *interface, const char *id, int32_t access, Device **handle) {
    const Listing *camera = listing_of(id);
    if (!camera) return INVALID_ID;
    Device *device = calloc(1, sizeof *device);
    device->kind = DEVICE, device->camera_port = CAMERA_PORT, device->stream = STREAM;
    device->listing = *camera;
    GError *error = NULL;
    void *host = g_inet_address_new_from_bytes(&camera->host_address, AF_INET);
    void *address = g_inet_address_new_from_bytes(&camera->address, AF_INET);
    void *arv = device->arv_device = arv_gv_device_new(host, address, &error);
    g_object_unref(host);
    g_object_unref(address);
    if (!error) arv_device_read_memory(arv, URL_REGISTER, 512, device->url, &error);
    if (!error) device->tick_hz = arv_gv_device_get_timestamp_tick_frequency(arv, &error);
    int32_t status = status_of(error);
    if (!status && !arv_gv_device_is_controller(arv)) status = fail(ACCESS_DENIED, "busy");
    if (status) return DevClose(device), status;
    arv_gv_device_set_packet_size_adjustment(arv, ARV_ADJUST_NEVER);
    arv_gv_device_set_stream_options(arv, ARV_NO_PACKET_SOCKET);
    return *handle = device, OK;
}

EXPORT DevGetPort(Device *device, void **port) { return *port = &device->camera_port, OK; }

EXPORT GCGetPortInfo(Kind *port, int32_t what, ANSWER) {
    if (what >= 5 && what <= 10) /* big-endian, readable and writable */
        return NUMBER(BOOL8, bool, what >= 6 && what <= 8);
    return TEXT(what == 3 ? "GEV" : "Device");
}

/* The producer's own modules have no features, but each must have a description that says so. */
static const char NO_FEATURES[] =
    "<RegisterDescription xmlns='http://www.genicam.org/GenApi/Version_1_1' ModelName='Module'"
    " VendorName='Test' StandardNameSpace='None' SchemaMajorVersion='1' SchemaMinorVersion='1'"
    " SchemaSubMinorVersion='0' MajorVersion='1' MinorVersion='0' SubMinorVersion='0'"
    " ProductGuid='00000000-0000-0000-0000-000000000001'"
    " VersionGuid='00000000-0000-0000-0000-000000000002'>"
    "<Category Name='Root'/><Port Name='Device'/></RegisterDescription>";

EXPORT GCGetNumPortURLs(Kind *port, uint32_t *count) { return *count = 1, OK; }

EXPORT GCGetPortURLInfo(Kind *port, uint32_t index, int32_t what, ANSWER) {
    if (what != 0) return NOT_AVAILABLE;
    if (*port == CAMERA_PORT) return TEXT(DEVICE_OF(port, camera_port)->url);
    char url[64];
    snprintf(url, sizeof url, "local:module.xml;0;%zx", strlen(NO_FEATURES));
    return TEXT(url);
}

EXPORT GCGetPortURL(Kind *port, char *out, size_t *size) {
    return GCGetPortURLInfo(port, 0, 0, NULL, out, size);
}

EXPORT GCReadPort(Kind *port, uint64_t address, void *out, size_t *size) {
    if (*port != CAMERA_PORT) return answer(0, NO_FEATURES, strlen(NO_FEATURES), NULL, out, size);
    void *arv = DEVICE_OF(port, camera_port)->arv_device;
    GError *error = NULL;
    if (*size == 4) {
        uint32_t value = 0;
        arv_device_read_register(arv, address, &value, &error);
        memcpy(out, &(uint32_t){htonl(value)}, 4);
    } else {
        arv_device_read_memory(arv, address, *size, out, &error);
    }
    return status_of(error);
}

EXPORT GCWritePort(Kind *port, uint64_t address, const void *data, size_t *size) {
    if (*port != CAMERA_PORT) return NOT_IMPLEMENTED;
    void *arv = DEVICE_OF(port, camera_port)->arv_device;
    GError *error = NULL;
    if (*size == 4) {
        uint32_t value;
        memcpy(&value, data, 4);
        arv_device_write_register(arv, address, ntohl(value), &error);
    } else {
        arv_device_write_memory(arv, address, *size, data, &error);
    }
    return status_of(error);
}

/* A consumer looks these up, but has no need of them here. */
#define ABSENT(name) EXPORT name(void) { return NOT_IMPLEMENTED; }
ABSENT(GCReadPortStacked)
ABSENT(GCWritePortStacked)
ABSENT(EventGetDataInfo)
ABSENT(EventKill)
ABSENT(DSAllocAndAnnounceBuffer)
ABSENT(DSGetBufferID)
ABSENT(DSGetBufferChunkData)
ABSENT(DSGetNumBufferParts)
ABSENT(DSGetBufferPartInfo)
ABSENT(IFGetParentTL)
ABSENT(DevGetParentIF)
ABSENT(DSGetParentDev)
ABSENT(DSAnnounceCompositeBuffer)
ABSENT(DSGetNumFlows)
ABSENT(DSGetFlowInfo)
ABSENT(DSGetNumBufferSegments)
ABSENT(DSGetBufferSegmentInfo)
