#include "api/linking.h"

#include "api/entry.h"
#include "interpose/rebind.h"
#include "os/report.h"
#include "policy/privacy.h"
#include "waits/handlers.h"
#include "waits/streams.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>

/* So that a static program does not take them in. */
#pragma weak dladdr1
#pragma weak dlsym

static struct {
    bool is_found;
    unsigned major;
    unsigned minor;
} mismatch;

int check_linking(void)
{
    if (!load_acquire(&mismatch.is_found))
        return 0;
    return fail(ENOEXEC,
                "this program was compiled with the header of kgc %u.%u, which does not match "
                "the library, %d.%d. Install a matching library, or compile it again.",
                mismatch.major, mismatch.minor, KGC_VERSION_MAJOR, KGC_VERSION_MINOR);
}

/* An earlier header of the same major version fits. Once kgc runs, nothing can return the error. */
void kgc_check_header_(unsigned major, unsigned minor, size_t paths_size)
{
    if (paths_size <= offsetof(struct kgc_thread_, cells))
        privacy_note_old_code();
    if (major == KGC_VERSION_MAJOR && minor <= KGC_VERSION_MINOR && paths_size <= sizeof kgc_self_)
        return;
    mismatch.major = major;
    mismatch.minor = minor;
    store_release(&mismatch.is_found, true);
    if (has_started() && check_linking())
        fatal("cannot go on with that code loaded");
}

/* Even a weak reference to dlopen makes the linker warn of it in a static program. */
static void forbid_unloading(void)
{
    Dl_info info;
    struct link_map *object = NULL;
    if (!dladdr1 || !dlsym || !dladdr1(&mismatch, &info, (void **)&object, RTLD_DL_LINKMAP) ||
        !*object->l_name)
        return;
    void *(*load)(const char *, int) = (void *(*)(const char *, int))dlsym(RTLD_DEFAULT, "dlopen");
    if (load)
        load(object->l_name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

void stay_loaded(void)
{
    forbid_unloading();
    static bool has_stood_in;
    if (exchange(&has_stood_in, true))
        return;
    rebind_to_stand_ins();
    wrap_earlier_handlers();
    stand_in_for_streams();
}
