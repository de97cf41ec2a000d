/* kymo.h: the whole interface between kymo and a plugin. MIT OR Apache-2.0.
 *
 * A plugin is a shared library that exports one constant, `kymo_entry`. kymo calls one of its functions with a
 * `kymo_call`. The plugin reads a JSON request through that, and builds a JSON reply. Samples and other bulk data lie
 * in binary buffers, which the JSON refers to by index. docs/plugins.md describes the requests and replies, and
 * docs/formats.md the JSON of each kind of value.
 *
 * Ownership: each side frees only what it allocated. What kymo returns is read-only and stays valid until the plugin's
 *   function returns. What the plugin passes is copied before kymo's function returns.
 * Threads: kymo calls the plugin on one thread, and only once in each process. The plugin may use the `kymo_call` from
 *   any thread until its function returns.
 * Text is UTF-8 and ends with a zero byte. Numbers in buffers are little-endian, and buffers are aligned to 8 bytes.
 * No exception, panic or longjmp may leave a plugin's function.
 * Growth: both structs only ever gain members at the end, and `size` tells how many the other side has. Requests may
 *   gain JSON members too. KYMO_ABI_VERSION would change only if that were not enough.
 */
#ifndef KYMO_H
#define KYMO_H

#include <stddef.h>
#include <stdint.h>

#define KYMO_ABI_VERSION 1

/* What a plugin's functions return. */
#define KYMO_OK 0
#define KYMO_REFUSED 1 /* The input or the parameters will not do; `fail` has said why. */
#define KYMO_FAULT 2   /* The plugin itself went wrong. */

#ifdef _WIN32
#define KYMO_VISIBLE __declspec(dllexport)
#else
#define KYMO_VISIBLE __attribute__((visibility("default")))
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct kymo_call kymo_call;

/* A `path` is a JSON pointer, such as "/params/order" or "/inputs/signal/channels/0/name". */
struct kymo_call {
    uint32_t abi_version;
    uint32_t size; /* Of this struct, in the running kymo. */
    void *host;    /* kymo's own. */

    /* Reading the request. */

    /* The value as JSON text, or NULL if there is none. */
    const char *(*get_json)(const kymo_call *call, const char *path);
    /* The text, or NULL if the value is absent or not text. */
    const char *(*get_text)(const kymo_call *call, const char *path);
    /* The number, 1 for true and 0 for false, or NaN for anything else. */
    double (*get_number)(const kymo_call *call, const char *path);
    /* The length of a list or mapping, or 0 for anything else. */
    size_t (*get_count)(const kymo_call *call, const char *path);
    /* A buffer of the value at an input port, or NULL if there is none. Stores its bytes in `*size`, if not NULL. */
    const void *(*get_buffer)(const kymo_call *call, const char *port, size_t index, size_t *size);

    /* Writing the reply. Missing mappings and lists along `path` are made, and "-" appends to a list.
     * A faulty path or argument fails the task once the plugin returns. */

    void (*put_json)(const kymo_call *call, const char *path, const char *json);
    void (*put_text)(const kymo_call *call, const char *path, const char *text);
    void (*put_number)(const kymo_call *call, const char *path, double number);
    /* Adds `size` bytes as a buffer of the value at an output port. Returns its index: 0, 1, … for each port. */
    size_t (*put_buffer)(const kymo_call *call, const char *port, const void *data, size_t size);

    /* Stored with the result, and shown on every run that uses it. */
    void (*warn)(const kymo_call *call, const char *message);
    /* Fails the task with a cause and a remedy. `param` names a parameter to blame. `hint` and `param` may be NULL.
     * Returns KYMO_REFUSED. */
    int32_t (*fail)(const kymo_call *call, const char *message, const char *hint, const char *param);
    /* Reports progress from 0 to 1; a negative `fraction` reports nothing. Returns 1 once the run is cancelled, and
     * the plugin should then return soon. */
    int32_t (*progress)(const kymo_call *call, double fraction);
};

typedef struct kymo_plugin {
    uint32_t abi_version; /* KYMO_ABI_VERSION */
    uint32_t size;        /* sizeof(kymo_plugin) */

    /* Puts the list of node declarations at "/nodes". */
    int32_t (*describe)(const kymo_call *call);
    /* Runs the node "/node" with "/params" on "/inputs/PORT". Puts each result at "/outputs/PORT", and any values
     * that it chose or measured at "/recorded/NAME". May put "/findings" and "/quality" too or, in place of all
     * results, the reason to leave the recording out of the study at "/excluded". */
    int32_t (*run)(const kymo_call *call);
    /* May be NULL. Refuses impossible combinations of "/params" before anything is computed, and puts defaults that
     * follow from other parameters at "/params/NAME". */
    int32_t (*settle)(const kymo_call *call);
    /* May be NULL. Puts at "/companions" the names of the files beside "/inputs/file" that `run` may want too. */
    int32_t (*companions)(const kymo_call *call);
} kymo_plugin;

KYMO_VISIBLE extern const kymo_plugin kymo_entry;

#ifdef __cplusplus
}
#endif

#endif
