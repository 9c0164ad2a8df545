#include "observe/pprof.h"

#include "debug/describe.h"
#include "observe/census.h"
#include "os/wait.h"

#include <errno.h>
#include <string.h>

/* The numbers of the fields, from pprof's profile.proto. */
enum { SAMPLE_TYPE = 1, SAMPLE = 2, MAPPING = 3, LOCATION = 4, FUNCTION = 5, STRING = 6, TIME = 9 };
enum { VALUE_TYPE = 1, VALUE_UNIT = 2 };
enum { SAMPLE_LOCATION = 1, SAMPLE_VALUE = 2, SAMPLE_LABEL = 3 };
enum { LABEL_KEY = 1, LABEL_NUMBER = 3 };
enum { ID = 1, MAPPING_FILE = 5, MAPPING_HAS_FUNCTIONS = 7, FUNCTION_NAME = 2 };
enum { LOCATION_MAPPING = 2, LOCATION_LINE = 4, LINE_FUNCTION = 1 };

enum wire_type { AS_NUMBER = 0, AS_BYTES = 2 };
enum { ONLY_MAPPING = 1 };

/* A message of a few numbers, each at most 11 bytes with its tag. */
struct message {
    size_t length;
    unsigned char bytes[96];
};

struct profile {
    FILE *stream;
    uint64_t strings;
    uint64_t bytes_string;
};

static void add_varint(struct message *message, uint64_t value)
{
    for (; value > 0x7f; value >>= 7)
        message->bytes[message->length++] = (unsigned char)(value | 0x80);
    message->bytes[message->length++] = (unsigned char)value;
}

static void add_tag(struct message *message, unsigned field, enum wire_type type, uint64_t value)
{
    add_varint(message, field << 3 | type);
    add_varint(message, value);
}

static void add_number(struct message *message, unsigned field, uint64_t value)
{
    add_tag(message, field, AS_NUMBER, value);
}

static void add_message(struct message *message, unsigned field, struct message inner)
{
    add_tag(message, field, AS_BYTES, inner.length);
    memcpy(message->bytes + message->length, inner.bytes, inner.length);
    message->length += inner.length;
}

static struct message with_number(unsigned field, uint64_t value)
{
    struct message message = {0};
    add_number(&message, field, value);
    return message;
}

static void put(const struct profile *profile, struct message fields)
{
    fwrite(fields.bytes, 1, fields.length, profile->stream);
}

static void put_message(const struct profile *profile, unsigned field, struct message inner)
{
    struct message outer = {0};
    add_message(&outer, field, inner);
    put(profile, outer);
}

/* Returns its index in the table of strings. */
static uint64_t put_string(struct profile *profile, const char *text)
{
    struct message tag = {0};
    add_tag(&tag, STRING, AS_BYTES, strlen(text));
    put(profile, tag);
    put_printable(profile->stream, text);
    return profile->strings++;
}

static void put_sample_type(struct profile *profile, const char *name, uint64_t unit)
{
    struct message type = with_number(VALUE_TYPE, put_string(profile, name));
    add_number(&type, VALUE_UNIT, unit);
    put_message(profile, SAMPLE_TYPE, type);
}

/* With no system name, pprof leaves a function's name as it is. It adds up those of one name. */
static void put_tally(void *context, const struct tally *tally)
{
    struct profile *profile = context;
    uint64_t id = put_string(profile, shape_name(tally->kind));
    struct message function = with_number(ID, id);
    add_number(&function, FUNCTION_NAME, id);
    put_message(profile, FUNCTION, function);

    struct message location = with_number(ID, id);
    add_number(&location, LOCATION_MAPPING, ONLY_MAPPING);
    add_message(&location, LOCATION_LINE, with_number(LINE_FUNCTION, id));
    put_message(profile, LOCATION, location);

    struct message label = with_number(LABEL_KEY, profile->bytes_string);
    add_number(&label, LABEL_NUMBER, tally->cell);
    struct message sample = with_number(SAMPLE_LOCATION, id);
    add_number(&sample, SAMPLE_VALUE, tally->objects);
    add_number(&sample, SAMPLE_VALUE, tally->objects * tally->cell);
    add_message(&sample, SAMPLE_LABEL, label);
    put_message(profile, SAMPLE, sample);
}

bool pprof_write_census(FILE *stream)
{
    struct profile profile = {.stream = stream};
    put_string(&profile, "");
    profile.bytes_string = put_string(&profile, "bytes");
    put_sample_type(&profile, "inuse_objects", put_string(&profile, "count"));
    put_sample_type(&profile, "inuse_space", profile.bytes_string);
    put(&profile, with_number(TIME, wall_clock_ns()));

    /* This keeps pprof from looking for symbols. */
    struct message mapping = with_number(ID, ONLY_MAPPING);
    add_number(&mapping, MAPPING_FILE, put_string(&profile, program_invocation_short_name));
    add_number(&mapping, MAPPING_HAS_FUNCTIONS, true);
    put_message(&profile, MAPPING, mapping);
    return take_census(put_tally, &profile);
}
