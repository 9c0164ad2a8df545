/* Runs the subject, and so kgc, from a library that it loads once a line of input has come. */
#include "subject.h"

#include <dlfcn.h>
#include <unistd.h>

int main(int count, char **arguments)
{
    char line;
    REQUIRE(count > 1 && dprintf(STDOUT_FILENO, "loading 1\n") > 0);
    REQUIRE(read(STDIN_FILENO, &line, 1) >= 0);
    void *library = dlopen(arguments[1], RTLD_NOW);
    REQUIRE(library);
    int (*subject)(int, char **) = (int (*)(int, char **))dlsym(library, "main");
    REQUIRE(subject);
    return subject(count - 1, arguments + 1);
}
