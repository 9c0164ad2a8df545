/* Errors, escapes and dynamic-wind. All leave by longjmp, which kgc need not hear of: there are no
 * roots to pop. */
#include "scheme.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* For the C library, kgc's signal handler, and the frames between two checks. */
enum { STACK_MARGIN = 256 << 10 };

__thread struct context *self;

enum purpose {
    FOR_CONTINUATION,
    FOR_HANDLER,
    FOR_CLEANUP /* every escape that passes stops here first */
};

/* A point on the stack to which control can go back. */
struct landing {
    enum purpose purpose;
    jmp_buf registers;
    struct landing *outer, *outer_handler;
    value parameters;
    value owner;            /* a continuation, or a handler's procedure */
    struct landing *target; /* of the escape that stopped here */
    struct failure cargo;
};

void enter_context(struct context *context, size_t room)
{
    *context = (struct context){
        .stack_limit = (uintptr_t)context - room + STACK_MARGIN,
        .thread = FALSE,
        .parameters = NIL,
    };
    self = context;
}

/* Returns body(data), or NULL if an escape lands here. */
static __attribute__((noinline)) value run_below(struct landing *landing, action *body, void *data)
{
    /* glibc scrambles a register in a jmp_buf, which would hide a caller's pointer from kgc. This
     * saves them all in the frame, as they are. */
    __builtin_unwind_init();
    value volatile result = NULL;
    landing->outer = self->landing;
    landing->outer_handler = self->handler;
    landing->parameters = self->parameters;
    if (!_setjmp(landing->registers)) {
        self->landing = landing;
        if (landing->purpose == FOR_HANDLER)
            self->handler = landing;
        result = body(data);
    }
    self->landing = landing->outer;
    self->handler = landing->outer_handler;
    self->parameters = landing->parameters;
    return result;
}

static NORETURN void escape(struct landing *target, struct failure cargo)
{
    struct landing *next = self->landing;
    while (next != target && next->purpose != FOR_CLEANUP)
        next = next->outer;
    next->target = target;
    next->cargo = cargo;
    _longjmp(next->registers, 1);
}

value attempt(action *body, void *data, struct failure *failure)
{
    struct landing landing = {.purpose = FOR_HANDLER};
    value result = run_below(&landing, body, data);
    *failure = landing.cargo;
    return result;
}

void give_up(const char *message)
{
    self->error_class = OTHER_ERROR;
    escape(self->handler, (struct failure){.message = message, .place = self->place});
}

static value call_handler(value raised)
{
    struct landing *handler = self->handler;
    if (!handler->owner)
        escape(handler, (struct failure){.raised = raised, .place = self->place});
    self->handler = handler->outer_handler;
    return call(handler->owner, 1, &raised);
}

static value error_from_text(const char *message, value irritants, place where)
{
    return make_error(string_from_utf8(message, strlen(message)), irritants, where);
}

/* A handler that returns passes a new error to the next one out. */
static NORETURN void raise_after_return(value raised)
{
    place where = is(raised, KIND_ERROR) ? extent_of(raised) : self->place;
    raised = error_from_text("an exception handler returned from", cons(raised, NIL), where);
    for (;;)
        call_handler(raised);
}

static NORETURN void raise_value(value raised)
{
    call_handler(raised);
    raise_after_return(raised);
}

void raise_error(value message, value irritants)
{
    struct error *error = make_error(message, irritants, self->place);
    error->class = self->error_class;
    self->error_class = OTHER_ERROR;
    raise_value(error);
}

void fail(value irritant, const char *format, ...)
{
    char message[256] = "";
    if (self->who && self->who[0] != '%')
        snprintf(message, sizeof message, "%s: ", self->who);
    size_t used = strlen(message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message + used, sizeof message - used, format, arguments);
    va_end(arguments);
    raise_error(string_from_utf8(message, strlen(message)), irritant ? cons(irritant, NIL) : NIL);
}

void fail_again(const struct failure *failure)
{
    self->place = failure->place;
    if (failure->raised)
        raise_value(failure->raised);
    give_up(failure->message);
}

value call_thunk(void *thunk)
{
    return call(thunk, 0, NULL);
}

PRIMITIVE(with_exception_handler, "with-exception-handler", 2, 2)
{
    struct landing landing = {.purpose = FOR_HANDLER, .owner = expect_procedure(args[0])};
    value result = run_below(&landing, call_thunk, args[1]);
    if (result)
        return result;
    /* Only give_up lands here, and what filled the stack or the heap is now gone. */
    self->place = landing.cargo.place;
    value error = error_from_text(landing.cargo.message, NIL, self->place);
    call(args[0], 1, &error);
    raise_after_return(error);
}

PRIMITIVE(raise, "raise", 1, 1)
{
    raise_value(args[0]);
}

PRIMITIVE(raise_continuable, "raise-continuable", 1, 1)
{
    struct landing *handler = self->handler;
    value result = call_handler(args[0]);
    self->handler = handler;
    return result;
}

PRIMITIVE(error, "error", 1, ANY)
{
    raise_error(args[0], list_of(count - 1, args + 1));
}

PREDICATE(is_error, "error-object?", is(v, KIND_ERROR))
PREDICATE(is_read_error, "read-error?",
          is(v, KIND_ERROR) && ((struct error *)v)->class == READ_ERROR)
PREDICATE(is_file_error, "file-error?",
          is(v, KIND_ERROR) && ((struct error *)v)->class == FILE_ERROR)

PRIMITIVE(error_message, "error-object-message", 1, 1)
{
    return kgc_load_value(&((struct error *)expect(args[0], KIND_ERROR))->message);
}

PRIMITIVE(error_irritants, "error-object-irritants", 1, 1)
{
    return kgc_load_value(&((struct error *)expect(args[0], KIND_ERROR))->irritants);
}

PRIMITIVE(error_line, "error-object-line", 1, 1)
{
    return kgc_from_integer((uint32_t)extent_of(expect(args[0], KIND_ERROR)));
}

static value call_with_continuation(void *procedure)
{
    return call(procedure, 1, &self->landing->owner);
}

PRIMITIVE(call_cc, "call-with-current-continuation", 1, 1)
{
    struct landing landing = {.purpose = FOR_CONTINUATION,
                              .owner = make_box(KIND_CONTINUATION, NULL)};
    value result = run_below(&landing, call_with_continuation, args[0]);
    return result ? result : landing.cargo.raised;
}

void resume(value continuation, value result)
{
    for (struct landing *landing = self->landing; landing; landing = landing->outer)
        if (landing->owner == continuation && landing->purpose == FOR_CONTINUATION)
            escape(landing, (struct failure){.raised = result});
    self->who = NULL;
    fail(NULL, "a continuation can only escape, in its own thread and before its call/cc returns");
}

PRIMITIVE(dynamic_wind, "dynamic-wind", 3, 3)
{
    expect_procedure(args[2]);
    call_thunk(args[0]);
    struct landing landing = {.purpose = FOR_CLEANUP};
    value result = run_below(&landing, call_thunk, args[1]);
    call_thunk(args[2]);
    if (!result)
        escape(landing.target, landing.cargo);
    return result;
}

value parameter_value(value parameter, value otherwise)
{
    value entry = find_entry(parameter, self->parameters);
    return entry ? cdr(entry) : otherwise;
}

PRIMITIVE(parameter_value, "%parameter-value", 2, 2)
{
    return parameter_value(args[0], args[1]);
}

/* An escape restores the old list when it lands. */
PRIMITIVE(with_parameters, "%with-parameters", 2, 2)
{
    value outer = self->parameters;
    for (value entries = args[0]; entries != NIL;)
        self->parameters = cons(pop(&entries), self->parameters);
    value result = call_thunk(args[1]);
    self->parameters = outer;
    return result;
}
