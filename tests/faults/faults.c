#include "faults.h"

#include "support/process.h"

#include <sys/mman.h>

struct ledger *ledger;

bool should_fail(enum call call, unsigned variant)
{
    if (!ledger)
        return false;
    const struct fault *fault = &ledger->fault;
    enum phase phase = ledger->phase;
    unsigned of_variant = ++ledger->counts[phase][call][variant % VARIANTS];
    unsigned of_call = ++ledger->counts[phase][call][ANY_VARIANT];
    if (call != fault->call || (fault->variant != ANY_VARIANT && fault->variant != variant))
        return false;
    unsigned nth = fault->variant == ANY_VARIANT ? of_call : of_variant;
    if (!(phase == fault->phase && nth == fault->nth) && !(fault->lasts && ledger->failures > 0))
        return false;
    ledger->failures++;
    errno = fault->error;
    return true;
}

struct trial {
    struct ledger *ledger;
    const char *options;
};

static void run_trial(const void *argument)
{
    const struct trial *trial = argument;
    ledger = trial->ledger;
    run_workload(trial->options);
}

/* Returns whether the fault's call came. */
static bool try_fault(const struct trial *trial, struct fault fault)
{
    char label[200];
    snprintf(label, sizeof label, "variant %u, call %u %s, %s, with %s", fault.variant, fault.nth,
             fault.phase == STARTING ? "in kgc_init" : "after kgc_init",
             fault.lasts ? "and all later ones" : "alone", strerrorname_np(fault.error));
    memset(trial->ledger, 0, sizeof *trial->ledger);
    trial->ledger->fault = fault;
    pass_in_child(run_trial, trial, label);
    return trial->ledger->failures > 0;
}

/* Tries the first use, and then evenly spaced ones from a random offset. kgc_init gets more of the
 * samples, since its calls seldom repeat. */
static unsigned try_uses(const struct trial *trial, struct fault fault, unsigned uses,
                         uint64_t *random)
{
    const char *text = getenv("KGC_TEST_FAULTS");
    unsigned samples = text ? (unsigned)strtoul(text, NULL, 10) : 2;
    samples *= fault.phase == STARTING ? 2 : 1;
    unsigned step = samples == 0 ? 1 : (uses + samples - 1) / samples;
    unsigned hits = 0;
    for (fault.nth = 1; fault.nth <= uses;) {
        hits += try_fault(trial, fault);
        fault.nth += fault.nth == 1 ? 1 + random_below(random, step) : step;
    }
    return hits;
}

void fail_in_turn(enum call call, int error, const char *options)
{
    struct trial trial = {mmap(NULL, sizeof(struct ledger), PROT_READ | PROT_WRITE,
                               MAP_SHARED | MAP_ANONYMOUS, -1, 0),
                          options};
    REQUIRE(trial.ledger != MAP_FAILED);
    try_fault(&trial, (struct fault){.call = call, .error = error});
    static struct ledger usual;
    memcpy(&usual, trial.ledger, sizeof usual);

    uint64_t random = choose_seed(options);
    unsigned hits = 0;
    for (enum phase phase = STARTING; phase < PHASES; phase += RUNNING) {
        const atomic_uint *uses = usual.counts[phase][call];
        for (unsigned variant = 0; variant <= ANY_VARIANT; variant++) {
            struct fault fault = {call, variant, phase, .error = error};
            if (variant != ANY_VARIANT)
                hits += try_uses(&trial, fault, uses[variant], &random);
            /* Where there is one variant, "any" covers it. */
            if (variant != ANY_VARIANT && uses[variant] == uses[ANY_VARIANT])
                continue;
            fault.lasts = true;
            if (error != EAGAIN)
                hits += try_uses(&trial, fault, uses[variant], &random);
        }
    }
    REQUIRE(hits > 0, "The workload never made this call, or wrappers.c does not catch it");
}
