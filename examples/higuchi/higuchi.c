/* A plugin in C: Higuchi's fractal dimension. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "kymo.h"

#define JSON(...) #__VA_ARGS__

static int32_t describe(const kymo_call *call) {
    call->put_json(call, "/nodes/-", JSON({
        "name": "higuchi",
        "summary": "Higuchi's fractal dimension of each channel.",
        "description": "How fast the curve's length falls as it is sampled more coarsely: 1 for a smooth curve, 2 for white noise. The mean over epochs or unbroken stretches.",
        "inputs": [{"name": "signal", "kinds": ["signal"], "summary": "In epochs, or continuous without bad spans."}],
        "outputs": [{"name": "array", "kinds": ["array"], "summary": "One value for each `channel`."}],
        "params": [{
            "name": "kmax", "type": "integer", "at_least": 2, "at_most": 1000000, "default": 10,
            "unit": "samples", "summary": "The coarsest step."
        }],
        "methods": [{"text": "Higuchi's fractal dimension was computed with steps of up to {kmax} samples."}],
        "references": ["Higuchi T (1988). Approach to an irregular time series on the basis of the fractal theory. Physica D 31:277-283."]
    }));
    return KYMO_OK;
}

/* The mean normalised length of the `step` curves that take every `step`th sample. */
static double curve_length(const float *x, size_t count, size_t step) {
    double total = 0;
    for (size_t first = 0; first < step; first++) {
        size_t strides = (count - 1 - first) / step;
        double sum = 0;
        for (size_t stride = 0; stride < strides; stride++) {
            sum += fabs((double)x[first + (stride + 1) * step] - x[first + stride * step]);
        }
        total += sum * (count - 1) / ((double)strides * step * step);
    }
    return total / step;
}

/* The least-squares slope of log length on log 1/step. Not finite for a flat signal. */
static double dimension(const float *x, size_t count, size_t kmax) {
    double sum_u = 0, sum_v = 0, sum_uu = 0, sum_uv = 0;
    for (size_t step = 1; step <= kmax; step++) {
        double u = -log(step), v = log(curve_length(x, count, step));
        sum_u += u, sum_v += v, sum_uu += u * u, sum_uv += u * v;
    }
    return (kmax * sum_uv - sum_u * sum_v) / (kmax * sum_uu - sum_u * sum_u);
}

/* A path into the input's header, such as "channels/3/name". */
static const char *item(char path[static 96], const char *list, size_t index, const char *member) {
    snprintf(path, 96, "/inputs/signal/%s/%zu/%s", list, index, member);
    return path;
}

static int32_t run(const kymo_call *call) {
    char path[96], message[256];
    size_t kmax = call->get_number(call, "/params/kmax");
    size_t channels = call->get_count(call, "/inputs/signal/channels");
    size_t segments = call->get_count(call, "/inputs/signal/segments");
    int continuous = isnan(call->get_number(call, "/inputs/signal/epoch_offset"));
    if (continuous && call->get_count(call, "/inputs/signal/bad_spans") > 0) {
        return call->fail(call, "the signal has bad spans", "put `epoch` first, which leaves them out", NULL);
    }
    for (size_t segment = 0; segment < segments; segment++) {
        if (call->get_number(call, item(path, "segments", segment, "length")) < 2.0 * kmax) {
            return call->fail(call, "an epoch or stretch is shorter than twice `kmax`", "lower `kmax`", "kmax");
        }
    }
    double *values = calloc(channels, sizeof *values);
    if (!values) {
        return call->fail(call, "out of memory", "run with fewer --jobs", NULL);
    }

    const float *samples = call->get_buffer(call, "signal", call->get_number(call, "/inputs/signal/samples"), NULL);
    call->put_json(call, "/outputs/array", JSON({"kind": "array", "dimensions": [{"name": "channel"}]}));
    for (size_t channel = 0; channel < channels && !call->progress(call, (double)channel / channels); channel++) {
        for (size_t segment = 0; segment < segments; segment++) {
            size_t length = call->get_number(call, item(path, "segments", segment, "length"));
            values[channel] += dimension(samples, length, kmax) / segments;
            samples += length;
        }
        const char *name = call->get_text(call, item(path, "channels", channel, "name"));
        if (!isfinite(values[channel]) || call->get_number(call, item(path, "channels", channel, "bad"))) {
            values[channel] = NAN;
            snprintf(message, sizeof message, "%s is bad or flat, so its value is missing", name);
            call->warn(call, message);
        }
        call->put_text(call, "/outputs/array/dimensions/0/text/-", name);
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
