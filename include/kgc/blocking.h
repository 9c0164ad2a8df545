/* What KGC_BLOCKING_SCOPE stands for. Programs include <kgc.h>, never this. */
#ifndef KGC_BLOCKING_H
#define KGC_BLOCKING_H

#ifdef __cplusplus
extern "C" {
#endif

/* Returns whether there is anything to end. */
KGC_API_ bool kgc_blocking_begin_(void);
KGC_API_ void kgc_blocking_end_(const bool *has_parked);

#define KGC_BLOCKING_SCOPE_(number) KGC_NUMBERED_SCOPE_(number)

#ifdef __cplusplus
}

extern "C++" {
class kgc_blocking_scope_
{
  public:
    kgc_blocking_scope_() : has_parked_(kgc_blocking_begin_())
    {
    }
    kgc_blocking_scope_(const kgc_blocking_scope_ &) = delete;
    kgc_blocking_scope_ &operator=(const kgc_blocking_scope_ &) = delete;
    ~kgc_blocking_scope_()
    {
        kgc_blocking_end_(&has_parked_);
    }

  private:
    bool has_parked_;
};
}

#define KGC_NUMBERED_SCOPE_(number) const kgc_blocking_scope_ kgc_scope_##number##_
#else
#define KGC_NUMBERED_SCOPE_(number)                                                                \
    __attribute__((cleanup(kgc_blocking_end_), unused)) const bool kgc_scope_##number##_ =         \
        kgc_blocking_begin_()
#endif

#endif
