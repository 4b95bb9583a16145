/* A device's one data stream. Its handle also stands for its new-buffer event. */
#include "producer.h"

enum { EVENT_NEW_BUFFER = 1, ARV_SUCCESS = 0, ARV_SOCKET_BUFFER_FIXED = 0 };

EXPORT DevGetNumDataStreams(Device *device, uint32_t *count) { return *count = 1, OK; }

EXPORT DevGetDataStreamID(Device *device, uint32_t index, char *out, size_t *size) {
    return answer_text("stream", NULL, out, size);
}

EXPORT DevOpenDataStream(Device *device, const char *id, void **stream) {
    return *stream = &device->stream, OK;
}

EXPORT DSGetInfo(Kind *stream, int32_t what, ANSWER) {
    void *arv = DEVICE_OF(stream, stream)->arv_stream;
    switch (what) {
    case 0: return TEXT("stream");
    case 2: return NUMBER(UINT64, uint64_t, arv ? arv_stream_get_info_uint64_by_name(arv, "n_underruns") : 0);
    case 8: return NUMBER(BOOL8, bool, arv != NULL); /* is grabbing */
    case 9: return NUMBER(BOOL8, bool, false); /* defines the payload size */
    case 10: return TEXT("GEV");
    case 12: case 13: return NUMBER(SIZE, size_t, 1); /* fewest buffers; alignment */
    default: return NOT_AVAILABLE;
    }
}

EXPORT DSAnnounceBuffer(Kind *stream, void *memory, size_t size, void *user_data, Buffer **handle) {
    Buffer *buffers = DEVICE_OF(stream, stream)->buffers;
    for (Buffer *buffer = buffers; buffer < buffers + MAX_BUFFERS; buffer++) {
        if (buffer->arv_buffer) continue;
        *buffer = (Buffer){arv_buffer_new_full(size, memory, buffer, NULL), memory, user_data, size, false};
        return *handle = buffer, OK;
    }
    return EXHAUSTED;
}

EXPORT DSRevokeBuffer(Kind *stream, Buffer *buffer, void **memory, void **user_data) {
    if (buffer->queued) return IN_USE;
    if (memory) *memory = buffer->memory;
    if (user_data) *user_data = buffer->user_data;
    g_object_unref(buffer->arv_buffer);
    buffer->arv_buffer = NULL;
    return OK;
}

EXPORT DSQueueBuffer(Kind *stream, Buffer *buffer) {
    void *arv = DEVICE_OF(stream, stream)->arv_stream;
    buffer->queued = true;
    arv_buffer_set_frame_id(buffer->arv_buffer, 0);
    if (arv) arv_stream_push_buffer(arv, g_object_ref(buffer->arv_buffer));
    return OK;
}

/* Only discarding everything from a stopped stream is supported. */
EXPORT DSFlushQueue(Kind *stream, int32_t operation) {
    Device *device = DEVICE_OF(stream, stream);
    if (operation != 4 || device->arv_stream) return NOT_IMPLEMENTED;
    for (int i = 0; i < MAX_BUFFERS; i++) device->buffers[i].queued = false;
    return OK;
}

EXPORT DSStartAcquisition(Kind *stream, int32_t flags, uint64_t frame_count) {
    Device *device = DEVICE_OF(stream, stream);
    if (device->arv_stream) return IN_USE;
    GError *error = NULL;
    device->arv_stream = arv_device_create_stream(device->arv_device, NULL, NULL, &error);
    if (error) return status_of(error);
    g_object_set(device->arv_stream, "socket-buffer", ARV_SOCKET_BUFFER_FIXED, "socket-buffer-size",
                 8 << 20, "packet-request-ratio", 2.0, "frame-retention", 200000, NULL);
    for (int i = 0; i < MAX_BUFFERS; i++)
        if (device->buffers[i].queued) DSQueueBuffer(stream, &device->buffers[i]);
    return OK;
}

EXPORT DSStopAcquisition(Kind *stream, int32_t flags) {
    Device *device = DEVICE_OF(stream, stream);
    void *arv = device->arv_stream;
    device->arv_stream = NULL;
    if (arv) g_object_unref(arv);
    return OK;
}

EXPORT DSClose(Kind *stream) { return DSStopAcquisition(stream, 0); }

EXPORT DSGetBufferInfo(Kind *stream, Buffer *buffer, int32_t what, ANSWER) {
    void *arv = buffer->arv_buffer;
    uint64_t frame_id = arv_buffer_get_frame_id(arv);
    size_t filled;
    arv_buffer_get_data(arv, &filled);
    switch (what) {
    case 0: return NUMBER(POINTER, void *, buffer->memory);
    case 1: return NUMBER(SIZE, size_t, buffer->size);
    case 2: return NUMBER(POINTER, void *, buffer->user_data);
    case 7: return NUMBER(BOOL8, bool, arv_buffer_get_status(arv) != ARV_SUCCESS); /* incomplete */
    case 8: return TEXT("GEV");
    case 9: return NUMBER(SIZE, size_t, filled);
    case 19: return NUMBER(SIZE, size_t, 1); /* an image */
    }
    if (!frame_id) return NOT_AVAILABLE; /* The rest comes with the leader. */
    int line_padding = 0;
    if (arv_buffer_get_image_padding) arv_buffer_get_image_padding(arv, &line_padding, NULL);
    unsigned __int128 nanoseconds = arv_buffer_get_timestamp(arv);
    uint64_t ticks = (nanoseconds * DEVICE_OF(stream, stream)->tick_hz + 999999999) / 1000000000;
    switch (what) {
    case 3: return NUMBER(UINT64, uint64_t, ticks);
    case 10: return NUMBER(SIZE, size_t, arv_buffer_get_image_width(arv));
    case 11: return NUMBER(SIZE, size_t, arv_buffer_get_image_height(arv));
    case 12: return NUMBER(SIZE, size_t, arv_buffer_get_image_x(arv));
    case 13: return NUMBER(SIZE, size_t, arv_buffer_get_image_y(arv));
    case 14: return NUMBER(SIZE, size_t, line_padding);
    case 16: return NUMBER(UINT64, uint64_t, frame_id);
    case 20: return NUMBER(UINT64, uint64_t, arv_buffer_get_image_pixel_format(arv));
    default: return NOT_AVAILABLE;
    }
}

EXPORT GCRegisterEvent(Kind *source, int32_t kind, void **event) {
    return *source == STREAM && kind == EVENT_NEW_BUFFER ? (*event = source, OK) : NOT_IMPLEMENTED;
}

EXPORT GCUnregisterEvent(Kind *source, int32_t kind) { return OK; }
EXPORT EventFlush(Kind *event) { return OK; }

EXPORT EventGetInfo(Kind *event, int32_t what, ANSWER) {
    if (what == 0) return NUMBER(INT32, int32_t, EVENT_NEW_BUFFER);
    return what >= 3 ? NUMBER(SIZE, size_t, 2 * sizeof(void *)) : NOT_AVAILABLE;
}

EXPORT EventGetData(Kind *event, void *out, size_t *size, uint64_t timeout_ms) {
    void *arv = DEVICE_OF(event, stream)->arv_stream;
    if (!arv) return fail(IO_ERROR, "the stream is not started");
    void *filled = arv_stream_timeout_pop_buffer(arv, timeout_ms * 1000);
    if (!filled) return TIMEOUT;
    Buffer *buffer = arv_buffer_get_user_data(filled);
    g_object_unref(filled);
    buffer->queued = false;
    void *data[] = {buffer, buffer->user_data};
    return answer(0, data, sizeof data, NULL, out, size);
}
