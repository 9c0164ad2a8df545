// libgccpp replaces new and delete, and links to whichever libgc.so.1 the program has.
#include <cstdlib>
#include <gc/gc_allocator.h>
#include <gc/gc_cpp.h>

enum { MANY = 200, MOST = 180 };

static int destroyed;

struct Node : gc_cleanup {
    int number;
    explicit Node(int number) : number(number)
    {
    }
    ~Node() override
    {
        number = -1;
        destroyed++;
    }
};

int main()
{
    GC_INIT();
    Node **from_new = new Node *[MANY];
    Node **from_allocator = gc_allocator<Node *>().allocate(MANY);
    for (int i = 0; i < MANY; i++) {
        from_new[i] = new Node(i);
        from_allocator[i] = new Node(i);
        new Node(0);
    }
    GC_gcollect();
    bool is_right = GC_base(from_new) && destroyed >= MOST && destroyed <= MANY;
    for (int i = 0; i < MANY; i++) {
        is_right = is_right && from_new[i]->number == i && from_allocator[i]->number == i;
        delete from_new[i];
    }
    delete[] from_new;
    GC_gcollect();
    is_right = is_right && destroyed >= MANY + MOST && destroyed <= 2 * MANY;
    GC_reachable_here(from_allocator);
    return is_right ? EXIT_SUCCESS : EXIT_FAILURE;
}
