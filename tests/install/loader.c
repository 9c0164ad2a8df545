/* Runs the `main` of a shared object that links kgc, as an interpreter would load a plug-in. */
#include <dlfcn.h>
#include <stdio.h>

int main(int count, char **arguments)
{
    void *plugin = count == 2 ? dlopen(arguments[1], RTLD_NOW) : NULL;
    int (*run)(void) = plugin ? (int (*)(void))dlsym(plugin, "main") : NULL;
    if (!run) {
        fprintf(stderr, "%s\n", count == 2 ? dlerror() : "Usage: loader SHARED_OBJECT");
        return 1;
    }
    return run() || dlclose(plugin);
}
