/* A plugin for the tests that goes wrong in the way that `how` or a -D flag says. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "kymo.h"

#ifndef VERSION
#define VERSION KYMO_ABI_VERSION
#endif
#ifndef NAME
#define NAME "faulty"
#endif
#ifndef VALUE
#define VALUE 1
#endif

#ifdef MARKER
/* Shows that opening a library is enough to run its code. */
__attribute__((constructor)) static void opened(void) { fclose(fopen(MARKER, "w")); }
#endif

static int32_t describe(const kymo_call *call) {
    call->put_json(call, "/nodes/0",
                   "{\"summary\": \"Fails on request.\", \"a_later_member\": 1,"
                   " \"outputs\": [{\"name\": \"table\", \"kinds\": [\"table\"]}],"
                   " \"params\": [{\"name\": \"how\", \"type\": \"text\", \"default\": \"not\"}]}");
    call->put_text(call, "/nodes/0/name", NAME);
    return KYMO_OK;
}

static int32_t run(const kymo_call *call) {
    const char *how = call->get_text(call, "/params/how");
    double values[2] = {VALUE, strcmp(how, "clock") ? 2 : (double)time(NULL)};
    if (!strcmp(how, "segfault")) {
        fputs("about to write through NULL\n", stderr);
        *(volatile int *)0 = 1;
    }
    if (!strcmp(how, "status")) return 7;
    if (!strcmp(how, "nothing")) return KYMO_OK;
    call->put_json(call, "/outputs/table", "{\"kind\": \"table\", \"columns\": [{\"name\": \"value\", \"numbers\": 0}]}");
    if (strcmp(how, "no_buffer")) call->put_buffer(call, "table", values, strcmp(how, "odd_buffer") ? sizeof values : 5);
    if (!strcmp(how, "ragged")) call->put_json(call, "/outputs/table/columns/-", "{\"name\": \"a\", \"text\": [\"x\"]}");
    if (!strcmp(how, "bad_json")) call->put_json(call, "/recorded", "{");
    if (!strcmp(how, "wrong_kind")) call->put_json(call, "/outputs/table", "{\"kind\": \"figure\", \"svg\": \"<svg/>\"}");
    return KYMO_OK;
}

#if defined(OLDER)
/* An entry that ends after `run`, followed by what must not be taken for functions. */
const kymo_plugin kymo_entry = {VERSION, offsetof(kymo_plugin, settle), describe, run, (void *)1, (void *)1};
#elif defined(NEWER)
/* An entry with a member that this kymo does not know. */
KYMO_VISIBLE const struct {
    kymo_plugin known;
    void *later;
} longer_entry __asm__("kymo_entry") = {{VERSION, sizeof longer_entry, describe, run, NULL, NULL}, (void *)1};
#elif !defined(NO_ENTRY)
const kymo_plugin kymo_entry = {VERSION, sizeof(kymo_plugin), describe, run, NULL, NULL};
#endif
