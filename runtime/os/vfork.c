#include "os/vfork.h"

#include <pthread.h>
#include <unistd.h>

THREAD_LOCAL pid_t lender;

void expect_borrower(void)
{
    if (!lender)
        lender = gettid();
}

bool is_borrower(void)
{
    return lender && gettid() != lender;
}

static void forget_borrowers(void)
{
    lender = 0;
}

__attribute__((constructor(101))) static void follow_forks(void)
{
    pthread_atfork(NULL, NULL, forget_borrowers);
}
