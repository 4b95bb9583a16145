/* A minimal GenTL producer for tests: GigE Vision through libaravis.
 *
 * The few declarations that it needs from GenTL and Aravis are written out here, so that it builds
 * with only a C compiler and Aravis's run-time library. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define EXPORT __attribute__((visibility("default"))) int32_t

enum {
    OK = 0,
    NOT_IMPLEMENTED = -1003,
    IN_USE = -1004,
    ACCESS_DENIED = -1005,
    INVALID_ID = -1007,
    IO_ERROR = -1010,
    TIMEOUT = -1011,
    NOT_AVAILABLE = -1014,
    TOO_SMALL = -1016,
    INVALID_INDEX = -1017,
    EXHAUSTED = -1020,
};

enum { STRING = 1, INT32 = 5, UINT32 = 6, UINT64 = 8, POINTER = 10, BOOL8 = 11, SIZE = 12 };

typedef struct {
    uint32_t domain;
    int code;
    char *message;
} GError;

void g_error_free(GError *);
void *g_object_ref(void *);
void g_object_unref(void *);
void g_object_set(void *, const char *, ...);
void *g_inet_address_new_from_bytes(const void *, int family);

void *arv_gv_device_new(void *interface_address, void *device_address, GError **);
int arv_gv_device_is_controller(void *);
void arv_gv_device_set_packet_size_adjustment(void *, int);
void arv_gv_device_set_stream_options(void *, int);
uint64_t arv_gv_device_get_timestamp_tick_frequency(void *, GError **);
int arv_device_read_register(void *, uint64_t, uint32_t *, GError **);
int arv_device_write_register(void *, uint64_t, uint32_t, GError **);
int arv_device_read_memory(void *, uint64_t, uint32_t, void *, GError **);
int arv_device_write_memory(void *, uint64_t, uint32_t, const void *, GError **);
void *arv_device_create_stream(void *, void *callback, void *data, GError **);
void arv_stream_push_buffer(void *, void *);
void *arv_stream_timeout_pop_buffer(void *, uint64_t microseconds);
uint64_t arv_stream_get_info_uint64_by_name(void *, const char *);
void *arv_buffer_new_full(size_t, void *memory, void *user_data, void *destroy);
void *arv_buffer_get_user_data(void *);
const void *arv_buffer_get_data(void *, size_t *received);
int arv_buffer_get_status(void *);
uint64_t arv_buffer_get_frame_id(void *);
void arv_buffer_set_frame_id(void *, uint64_t);
uint64_t arv_buffer_get_timestamp(void *);
uint32_t arv_buffer_get_image_pixel_format(void *);
int arv_buffer_get_image_x(void *);
int arv_buffer_get_image_y(void *);
int arv_buffer_get_image_width(void *);
int arv_buffer_get_image_height(void *);
__attribute__((weak)) void arv_buffer_get_image_padding(void *, int *x, int *y); /* from 0.8.23 */

/* Every handle points at its kind. */
typedef enum { SYSTEM, INTERFACE, DEVICE, CAMERA_PORT, STREAM } Kind;

typedef struct {
    uint32_t address, host_address; /* in network order */
    char id[18], vendor[33], model[33], version[33], serial[17], user_id[17];
} Listing;

typedef struct {
    void *arv_buffer, *memory, *user_data;
    size_t size;
    bool queued;
} Buffer;

enum { MAX_BUFFERS = 1024, MAX_CAMERAS = 32 };

typedef struct {
    Kind kind, camera_port, stream; /* the handles of the device and of its two parts */
    Listing listing;
    char url[513];
    uint64_t tick_hz;
    void *arv_device, *arv_stream;
    Buffer buffers[MAX_BUFFERS];
} Device;

#define DEVICE_OF(handle, part) ((Device *)((char *)(handle) - offsetof(Device, part)))

/* The last three arguments of every GenTL query. */
#define ANSWER int32_t *type, void *out, size_t *size
#define TEXT(value) answer_text(value, type, out, size)
#define NUMBER(kind, c_type, value) answer(kind, &(c_type){value}, sizeof(c_type), type, out, size)

int32_t answer(int32_t kind, const void *value, size_t length, ANSWER);
int32_t answer_text(const char *value, ANSWER);
int32_t fail(int32_t status, const char *text);
int32_t status_of(GError *error);
size_t discover(Listing *cameras, uint64_t timeout_ms);
