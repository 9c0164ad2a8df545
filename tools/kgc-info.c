/* kgc-info: the backing, assists and options that a program would get if this user started it. */
#include <errno.h>
#include <kgc.h>
#include <stdio.h>
#include <string.h>

enum { SUCCEEDED, FAILED, MISUSED };

static const char help[] =
    "Usage: kgc-info [OPTIONS]\n"
    "Starts kgc and says what backs its heap, why, and what that gives up. Then it lists the\n"
    "kernel assists: which are in use, why any is not, and how to enable it. Last come the\n"
    "values of all options, and where those that are not defaults were set. Run it as the same\n"
    "user, in the same container and under the same limits as your program.\n"
    "\n"
    "  OPTIONS    as for kgc_init, such as 'userfaultfd=on, module=off'. KGC_OPTIONS\n"
    "             overrides them.\n"
    "  --help     print this text\n"
    "  --version  print kgc's version\n"
    "\n"
    "The status is 0 if kgc started, 1 if it could not (as when an assist that is set to `on`\n"
    "is missing), and 2 for a bad argument or option.\n";

static int list_assists(void)
{
    int error = 0;
    kgc_backing backing;
    if (kgc_get_backing(&backing, sizeof backing))
        return FAILED;
    printf("%-14s %-11s %s\n", "backing", backing.name, backing.reason);
    printf("%-26s It gives up %s.\n", "", backing.gives_up);

    kgc_assist assist;
    for (size_t i = 0; (error = kgc_get_assist(i, &assist, sizeof assist)) == 0; i++) {
        printf("%-14s %-11s %s\n", assist.name, assist.in_use ? "in use" : "not in use",
               assist.detail);
        if (assist.cure[0])
            printf("%-26s %s\n", "", assist.cure);
    }
    if (error == -ENOENT)
        return SUCCEEDED;
    fprintf(stderr, "kgc-info: cannot list the assists: %s\n", strerror(-error));
    return FAILED;
}

static int list_options(void)
{
    printf("\nOptions in effect:\n");
    kgc_option option;
    int error = 0;
    for (size_t i = 0; (error = kgc_get_option(i, &option, sizeof option)) == 0; i++) {
        int width = printf("  %s=%s", option.name, option.value);
        if (strcmp(option.source, "default") != 0)
            printf("%*s from %s", width < 34 ? 34 - width : 0, "",
                   strcmp(option.source, "kgc_init") == 0 ? "the argument" : option.source);
        printf("\n");
    }
    return error == -ENOENT ? SUCCEEDED : FAILED;
}

static int describe(const char *options)
{
    /* kgc prints the reason for a failure. */
    int error = kgc_init(options);
    if (error)
        return error == -EINVAL ? MISUSED : FAILED;
    return list_assists() == SUCCEEDED ? list_options() : FAILED;
}

static int run(int count, char **arguments)
{
    for (int i = 0; i < count; i++) {
        if (strcmp(arguments[i], "--help") == 0 || strcmp(arguments[i], "-h") == 0) {
            fputs(help, stdout);
            return SUCCEEDED;
        }
        if (strcmp(arguments[i], "--version") == 0) {
            printf("kgc-info %d.%d.%d\n", KGC_VERSION_MAJOR, KGC_VERSION_MINOR, KGC_VERSION_PATCH);
            return SUCCEEDED;
        }
        if (arguments[i][0] == '-') {
            fprintf(stderr, "kgc-info: unknown argument \"%s\". Try --help.\n", arguments[i]);
            return MISUSED;
        }
    }
    if (count > 1) {
        fprintf(stderr, "kgc-info: give the options as one argument, such as '%s,%s'.\n",
                arguments[0], arguments[1]);
        return MISUSED;
    }
    return describe(count == 1 ? arguments[0] : NULL);
}

int main(int argc, char **argv)
{
    int status = run(argc - 1, argv + 1);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "kgc-info: cannot write its output: %s\n", strerror(errno));
        return FAILED;
    }
    return status;
}
