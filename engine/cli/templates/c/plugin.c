/* A kymo plugin. Replace the measure below with your own; kymo.h says what each function of `call` does. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "kymo.h"

#define JSON(...) #__VA_ARGS__

/* kymo validates workflows, makes cache keys and writes `kymo nodes NODE_NAME` from this. */
static int32_t describe(const kymo_call *call) {
    call->put_json(call, "/nodes/-", JSON({
        "name": "NODE_NAME",
        "summary": "The root mean square of each channel.",
        "inputs": [{"name": "signal", "kinds": ["signal"], "summary": "Without bad spans."}],
        "outputs": [{"name": "array", "kinds": ["array"], "summary": "One value for each `channel`."}],
        "params": [
            {"name": "scale", "type": "number", "above": 0, "default": 1, "summary": "What to multiply the result by."}
        ]
    }));
    return KYMO_OK;
}

/* The result may depend on the parameters and inputs alone. */
static int32_t run(const kymo_call *call) {
    if (call->get_count(call, "/inputs/signal/bad_spans") > 0) {
        return call->fail(call, "the signal has bad spans", "put `epoch` first, which leaves them out", NULL);
    }
    double scale = call->get_number(call, "/params/scale");
    size_t channels = call->get_count(call, "/inputs/signal/channels");
    size_t bytes;
    const float *samples = call->get_buffer(call, "signal", call->get_number(call, "/inputs/signal/samples"), &bytes);
    size_t length = bytes / sizeof *samples / channels;

    double *values = malloc(channels * sizeof *values);
    if (!values) {
        return call->fail(call, "out of memory", "run with fewer --jobs", NULL);
    }
    call->put_json(call, "/outputs/array", JSON({"kind": "array", "dimensions": [{"name": "channel"}]}));
    for (size_t channel = 0; channel < channels && !call->progress(call, (double)channel / channels); channel++) {
        const float *row = samples + channel * length;
        double sum = 0;
        for (size_t index = 0; index < length; index++) {
            sum += (double)row[index] * row[index];
        }
        char path[64];
        snprintf(path, sizeof path, "/inputs/signal/channels/%zu/bad", channel);
        values[channel] = call->get_number(call, path) ? NAN : scale * sqrt(sum / length);
        if (isnan(values[channel])) {
            call->warn(call, "channels without usable samples have a missing value");
        }
        snprintf(path, sizeof path, "/inputs/signal/channels/%zu/name", channel);
        call->put_text(call, "/outputs/array/dimensions/0/text/-", call->get_text(call, path));
    }
    call->put_number(call, "/outputs/array/values", call->put_buffer(call, "array", values, channels * sizeof *values));
    free(values);
    return KYMO_OK;
}

const kymo_plugin kymo_entry = {
    .abi_version = KYMO_ABI_VERSION,
    .size = sizeof(kymo_plugin),
    .describe = describe,
    .run = run,
};
