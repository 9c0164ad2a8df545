#include "objects/object.h"

#include "os/callout.h"
#include "os/report.h"

struct kgc_tracer {
    uintptr_t object;
    struct shape shape;
    struct range range;
    slot_visitor *visit;
    void *context;
};

void kgc_trace_slots(kgc_tracer *tracer, const kgc_ref *slots, size_t count)
{
    if (current_callout != TRACE_CALLOUT)
        fatal("kgc_trace_slots was called outside a trace callback");
    size_t size = shape_size(tracer->shape);
    size_t offset = (uintptr_t)slots - tracer->object;
    if (offset % sizeof *slots || offset > size || count > (size - offset) / sizeof *slots)
        fatal(
            "kgc_trace_slots got %zu slots at %p, which are not aligned or not inside the %s at %p",
            count, (const void *)slots, tracer->shape.type->name_, (void *)tracer->object);
    visit_row((uintptr_t)slots, count, tracer->range, tracer->visit, tracer->context);
}

void object_visit(uintptr_t object, struct shape shape, struct range range, slot_visitor *visit,
                  void *context)
{
    if (!shape_is_traced(shape)) {
        object_visit_fields(object, shape, range, visit, context);
        return;
    }
    enum callout before = current_callout;
    current_callout = TRACE_CALLOUT;
    shape.type->trace_((const void *)object, &(kgc_tracer){object, shape, range, visit, context});
    current_callout = before;
}
