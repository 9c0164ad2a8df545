/* The inline fast paths. Programs include <kgc.h>, never this. Compiled programs hold this code,
 * so the thread state is part of the binary interface.
 *
 * A signal can answer a handshake between any two instructions, and the thread can then stay
 * where it is for whole cycles. Each path says why that is safe. */
#ifndef KGC_FAST_PATHS_H
#define KGC_FAST_PATHS_H

#include "cells.h"

#ifdef __cplusplus
extern "C" {
#endif

#define KGC_UNLIKELY_(condition) __builtin_expect(!!(condition), 0)
/* Like a likely condition, but the other branch is still compiled for speed. */
#if __GNUC__ >= 9 || __clang_major__ >= 11
#define KGC_MOSTLY_(condition) __builtin_expect_with_probability(!!(condition), 1, 0.85)
#else
#define KGC_MOSTLY_(condition) (condition)
#endif
#define KGC_READ_(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define KGC_WRITE_(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)
#define KGC_IN_ORDER_() __atomic_signal_fence(__ATOMIC_SEQ_CST)

/* Moves a call out of the hot code. The library itself must not compile the function for size. */
#ifdef KGC_IS_LIBRARY_
#define KGC_RARE_
#else
#define KGC_RARE_ __attribute__((cold))
#endif

enum {
    KGC_CARD_SHIFT_ = 9,
    KGC_TAG_BITS_ = 7,
    /* What a store must do besides storing. */
    KGC_BARRIER_OFF_ = 0,
    KGC_BARRIER_LOG_ = 1,  /* call the library if it overwrites a reference */
    KGC_BARRIER_CALL_ = 2, /* always call the library */
    /* Added to the first two while the thread has private objects: call the library if one escapes.
     * Code from the header of 0.1 takes any value that it does not know for KGC_BARRIER_CALL_. */
    KGC_BARRIER_ESCAPE_ = 4
};

/* A run of zeroed cells. `next` is the address of an object, so it is past that cell's header. */
struct kgc_cursor_ {
    uintptr_t next;
    uintptr_t limit; /* 0 closes the run */
};

/* Zeroed cells with others between them. Bit n stands for the object n cells past `first`. */
struct kgc_cells_ {
    uint64_t free;
    uintptr_t first;
};

/* A thread that has not attached, or that the collector wants to hear from, has every path
 * closed: all bits stale, KGC_BARRIER_CALL_ and no limits. */
struct kgc_thread_ {
    uintptr_t stale_bits;
    uintptr_t address_bits;
    uintptr_t colour;
    uintptr_t card_mask;
    unsigned char *cards;
    unsigned char barrier;
    unsigned char busy; /* a signal must not answer a handshake now */
    unsigned char poll;
    struct kgc_cursor_ cursors[KGC_SMALL_CLASSES_];
    struct kgc_cells_ *cells; /* for each class. `poll` closes them. */
    uintptr_t heap_start;
    uintptr_t heap_size;
    const uint64_t *private_bits; /* one for each 16 bytes */
    void *const *block_owners;    /* for each 32 KiB: the `cells` of the thread that has them */
};

KGC_API_ extern __thread struct kgc_thread_ kgc_self_ __attribute__((tls_model("initial-exec")));

/* A compiler may keep the address of a thread-local variable across a call, even one in which a
 * fiber has moved to another thread. */
KGC_INLINE_ struct kgc_thread_ *kgc_own_paths_(void)
{
#ifndef KGC_MIGRATING_FIBERS
    return &kgc_self_;
#else
    struct kgc_thread_ *self;
#ifdef __x86_64__
    __asm__ volatile("mov %%fs:0, %0; add kgc_self_@gottpoff(%%rip), %0" : "=r"(self) : : "memory");
#else
    uintptr_t offset;
    __asm__ volatile("adrp %1, :gottprel:kgc_self_\n ldr %1, [%1, :gottprel_lo12:kgc_self_]\n"
                     "mrs %0, tpidr_el0\n add %0, %0, %1"
                     : "=r"(self), "=r"(offset)
                     :
                     : "memory");
#endif
    return self;
#endif
}

KGC_API_ KGC_RARE_ void *kgc_new_slow_(uintptr_t header, size_t size_class);
KGC_API_ void *kgc_new_big_(const kgc_type *type);
KGC_API_ void *kgc_new_flexible_slow_(const kgc_type *type, size_t count);
KGC_API_ void *kgc_new_array_slow_(const kgc_type *type, size_t count);
KGC_API_ void *kgc_new_refs_slow_(size_t count);
KGC_API_ void *kgc_new_bytes_slow_(size_t size);
KGC_API_ KGC_RARE_ void *kgc_load_slow_(const kgc_ref *slot);
KGC_API_ KGC_RARE_ void kgc_store_slow_(kgc_ref *slot, void *object);
KGC_API_ KGC_RARE_ void *kgc_load_value_slow_(const kgc_ref *slot);
KGC_API_ KGC_RARE_ void kgc_store_value_slow_(kgc_ref *slot, void *value);
KGC_API_ void kgc_poll_slow_(void);

#ifdef KGC_IS_LIBRARY_
KGC_API_ void kgc_check_header_(unsigned major, unsigned minor, size_t paths_size);
#else
/* Weak, so that including the header does not call for the library. */
KGC_API_ __attribute__((weak)) void kgc_check_header_(unsigned major, unsigned minor,
                                                      size_t paths_size);

__attribute__((constructor(101))) static void kgc_offer_header_(void)
{
    if (kgc_check_header_)
        kgc_check_header_(KGC_VERSION_MAJOR, KGC_VERSION_MINOR, sizeof(struct kgc_thread_));
}
#endif

/* Without optimisation gcc warns of a large size here, in a branch that it does not take. */
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wstringop-overflow"
#endif

/* Seven instructions for a constant type. A handshake closes the limit, so one that comes before
 * the limit is read sends us to the library. One that comes later counts the cell at the cursor
 * as allocated, and finds `object` in a register: an empty object that this thread holds. The same
 * goes for scattered cells, with `poll` in place of the limit. */
KGC_INLINE_ void *kgc_new_small_(uintptr_t header, size_t size, size_t alignment, bool is_leaf)
{
    struct kgc_thread_ *self = kgc_own_paths_();
    size_t cell = kgc_small_cell_size_(size, alignment);
    size_t size_class = kgc_small_size_class_(size, alignment, is_leaf);
    uintptr_t object = KGC_READ_(self->cursors[size_class].next);
    uintptr_t next = object + cell;
    __asm__ volatile("" : "+r"(object) : : "memory"); /* not to be rebuilt from `next` */
    if (KGC_MOSTLY_(next <= KGC_READ_(self->cursors[size_class].limit))) {
        KGC_WRITE_(KGC_CAST_(uintptr_t *, object)[-1], header);
        KGC_WRITE_(self->cursors[size_class].next, next);
    } else {
        /* A library that is too old has no `cells`, and says so. */
        if (KGC_UNLIKELY_(KGC_READ_(self->poll)))
            return kgc_new_slow_(header, size_class);
        struct kgc_cells_ *cells = &KGC_READ_(self->cells)[size_class];
        uint64_t bits = KGC_READ_(cells->free);
        if (KGC_UNLIKELY_(!bits))
            return kgc_new_slow_(header, size_class);
        object = cells->first + KGC_CONVERT_(unsigned, __builtin_ctzl(bits)) * cell;
        __asm__ volatile("" : "+r"(object) : : "memory");
        if (KGC_UNLIKELY_(KGC_READ_(self->poll)))
            return kgc_new_slow_(header, size_class);
        KGC_WRITE_(KGC_CAST_(uintptr_t *, object)[-1], header);
        KGC_WRITE_(cells->free, bits & (bits - 1));
    }
    __asm__ volatile("" : "+r"(object) : : "memory");
    return KGC_CAST_(void *, object);
}

#pragma GCC diagnostic pop

KGC_INLINE_ void *kgc_new(const kgc_type *type)
{
    if (KGC_UNLIKELY_(!type || !kgc_is_small_(type->size_)))
        return kgc_new_big_(type);
    return kgc_new_small_(KGC_CAST_(uintptr_t, type), type->size_, type->alignment_,
                          kgc_is_leaf_(type));
}

KGC_INLINE_ void *kgc_new_flexible(const kgc_type *type, size_t count)
{
    if (KGC_UNLIKELY_(!type || !type->tail_stride_ || !kgc_is_small_(count)))
        return kgc_new_flexible_slow_(type, count);
    size_t size = type->tail_offset_ + count * type->tail_stride_;
    size = size < type->size_ ? type->size_ : size;
    if (KGC_UNLIKELY_(!kgc_is_small_(size)))
        return kgc_new_flexible_slow_(type, count);
    return kgc_new_small_(kgc_header_(KGC_CAST_(uintptr_t, type), count + 1), size,
                          type->alignment_, kgc_is_leaf_(type));
}

KGC_INLINE_ void *kgc_new_array(const kgc_type *type, size_t count)
{
    if (KGC_UNLIKELY_(!type || type->tail_stride_ || !kgc_is_small_(count) ||
                      !kgc_is_small_(count * type->size_)))
        return kgc_new_array_slow_(type, count);
    return kgc_new_small_(kgc_header_(KGC_CAST_(uintptr_t, type), count + 1), count * type->size_,
                          type->alignment_, kgc_is_leaf_(type));
}

KGC_INLINE_ kgc_ref *kgc_new_refs(size_t count)
{
    if (KGC_UNLIKELY_(count >= KGC_SMALL_CELL_ / sizeof(kgc_ref)))
        return KGC_CAST_(kgc_ref *, kgc_new_refs_slow_(count));
    return KGC_CAST_(kgc_ref *, kgc_new_small_(kgc_header_(KGC_REFS_KIND_, count + 1),
                                               count * sizeof(kgc_ref), 8, false));
}

KGC_INLINE_ void *kgc_new_bytes(size_t size)
{
    if (KGC_UNLIKELY_(!kgc_is_small_(size)))
        return kgc_new_bytes_slow_(size);
    return kgc_new_small_(kgc_header_(0, size + 1), size, 8, true);
}

/* Five instructions. The stale bits are read after the slot and a handshake sets them all, so
 * one that comes between the two reads sends us to the library, which reads the slot again. One
 * that comes later finds `word` in a register, and treats it as a pointer, colour and all. */
KGC_INLINE_ void *kgc_load_(const kgc_ref *slot, bool takes_immediates)
{
    struct kgc_thread_ *self = kgc_own_paths_();
    uintptr_t word = __atomic_load_n(&slot->word_, __ATOMIC_ACQUIRE);
    if (takes_immediates && (word & KGC_TAG_BITS_))
        return KGC_CAST_(void *, word);
    if (KGC_UNLIKELY_(word & KGC_READ_(self->stale_bits)))
        return takes_immediates ? kgc_load_value_slow_(slot) : kgc_load_slow_(slot);
    return KGC_CAST_(void *, (word & self->address_bits));
}

KGC_INLINE_ void *kgc_load(const kgc_ref *slot)
{
    return kgc_load_(slot, false);
}

KGC_INLINE_ void *kgc_load_value(const kgc_ref *slot)
{
    return kgc_load_(slot, true);
}

/* The card is read first so that threads storing to neighbouring objects share its cache line
 * without writing to it. */
KGC_INLINE_ void kgc_dirty_card_(const struct kgc_thread_ *self, const kgc_ref *slot)
{
    unsigned char *card =
        &self->cards[KGC_CAST_(uintptr_t, slot) >> KGC_CARD_SHIFT_ & self->card_mask];
    if (KGC_UNLIKELY_(!KGC_READ_(*card)))
        KGC_WRITE_(*card, 1);
}

KGC_INLINE_ bool kgc_private_bit_(const struct kgc_thread_ *self, uintptr_t offset)
{
    return KGC_READ_(self->private_bits[offset >> 10]) >> (offset >> 4 & 63) & 1;
}

/* Whether the address is in an object that only one thread can reach. */
KGC_INLINE_ bool kgc_is_private_(const struct kgc_thread_ *self, const void *address)
{
    uintptr_t offset = KGC_CAST_(uintptr_t, address) - self->heap_start;
    return !KGC_UNLIKELY_(offset >= self->heap_size) && kgc_private_bit_(self, offset);
}

/* It is this thread, unless the program has passed a pointer through plain memory. */
KGC_INLINE_ bool kgc_is_own_private_(const struct kgc_thread_ *self, const void *address)
{
    uintptr_t offset = KGC_CAST_(uintptr_t, address) - self->heap_start;
    return !KGC_UNLIKELY_(offset >= self->heap_size) &&
           KGC_READ_(self->block_owners[offset >> 15]) == self->cells &&
           kgc_private_bit_(self, offset);
}

KGC_INLINE_ void kgc_write_ref_(const struct kgc_thread_ *self, kgc_ref *slot, void *object,
                                bool takes_immediates, bool needs_card)
{
    uintptr_t address = KGC_CAST_(uintptr_t, object);
    /* Or gcc carries our NULL case into the caller, and warns about what it does there. */
    if (!__builtin_constant_p(address))
        __asm__("" : "+r"(address));
    if (KGC_UNLIKELY_(!address) || (takes_immediates && (address & KGC_TAG_BITS_))) {
        __atomic_store_n(&slot->word_, address, __ATOMIC_RELEASE);
        return;
    }
    __atomic_store_n(&slot->word_, address | self->colour, __ATOMIC_RELEASE);
    if (needs_card)
        kgc_dirty_card_(self, slot);
}

KGC_INLINE_ bool kgc_store_needs_library_(const struct kgc_thread_ *self, unsigned char barrier,
                                          const kgc_ref *slot, const void *object)
{
    return (barrier & KGC_BARRIER_CALL_) ||
           ((barrier & KGC_BARRIER_LOG_) && KGC_READ_(slot->word_)) ||
           ((barrier & KGC_BARRIER_ESCAPE_) && kgc_is_private_(self, object));
}

/* About fifteen instructions, or twenty with private objects. No cycle knows of a private object,
 * so a store to one needs no card and no log. A store acts on what it has checked and cannot be
 * taken back, so this is the one path that holds handshakes off, with the busy flag. */
KGC_INLINE_ void kgc_store_(kgc_ref *slot, void *object, bool takes_immediates)
{
    struct kgc_thread_ *self = kgc_own_paths_();
    KGC_WRITE_(self->busy, 1);
    KGC_IN_ORDER_();
    unsigned char barrier = KGC_READ_(self->barrier);
    bool is_off = KGC_MOSTLY_(!barrier);
    if (!is_off &&
        !KGC_UNLIKELY_(!(barrier & KGC_BARRIER_ESCAPE_) || !kgc_is_own_private_(self, slot))) {
        kgc_write_ref_(self, slot, object, takes_immediates, false);
    } else if (is_off || !kgc_store_needs_library_(self, barrier, slot, object)) {
        kgc_write_ref_(self, slot, object, takes_immediates, true);
    } else {
        (takes_immediates ? kgc_store_value_slow_ : kgc_store_slow_)(slot, object);
        return;
    }
    KGC_IN_ORDER_();
    KGC_WRITE_(self->busy, 0);
}

KGC_INLINE_ void kgc_store(kgc_ref *slot, void *object)
{
    kgc_store_(slot, object, false);
}

KGC_INLINE_ void kgc_store_value(kgc_ref *slot, void *value)
{
    kgc_store_(slot, value, true);
}

KGC_INLINE_ bool kgc_is_immediate(const void *value)
{
    return KGC_CAST_(uintptr_t, value) & KGC_TAG_BITS_;
}

KGC_INLINE_ bool kgc_is_integer(const void *value)
{
    return KGC_CAST_(uintptr_t, value) & 1;
}

KGC_INLINE_ void *kgc_from_integer(intptr_t integer)
{
    return KGC_CAST_(void *, KGC_CONVERT_(uintptr_t, integer) << 1 | 1);
}

KGC_INLINE_ intptr_t kgc_to_integer(const void *value)
{
    return KGC_CAST_(intptr_t, value) >> 1;
}

KGC_INLINE_ void kgc_keep_alive(const void *object)
{
    __asm__ volatile("" : : "r"(object) : "memory");
}

KGC_INLINE_ void kgc_poll(void)
{
    if (KGC_UNLIKELY_(KGC_READ_(kgc_own_paths_()->poll)))
        kgc_poll_slow_();
}

#ifdef __cplusplus
}
#endif

#endif
