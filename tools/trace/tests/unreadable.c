/* Has two of kgc's probes, and each is spoilt. */
#include <sys/sdt.h>

/* clang-format off */
int main(void)
{
    __asm__ volatile(STAP_PROBE_ASM(kgc, delay, 8@nowhere));
    __asm__ volatile("1: nop\n"
                     ".pushsection .note.stapsdt, \"\", \"note\"\n"
                     ".4byte 8, 3f - 2f, 3\n"
                     ".asciz \"stapsdt\"\n"
                     "2: .8byte 1b, _.stapsdt.base + 1, 0\n"
                     ".asciz \"kgc\", \"phase\", \"\"\n"
                     "3: .balign 4\n"
                     ".popsection");
    return 0;
}
