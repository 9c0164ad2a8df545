// Runs one workload as harness/main.c does. The driver gives every flag, so none has a default.
package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"strings"
	"time"
)

const (
	exitUsage       = 2
	exitWrongAnswer = 4
)

// A workload is a port of the C one of the same name. Both give the same checksum.
type workload interface {
	setUp()
	runRound()
	// finish checks what is left, off the clock, and returns the checksum.
	finish() uint64
}

func report(name string, value uint64) {
	fmt.Println(name, value)
}

func fail(status int, message string) {
	fmt.Fprintln(os.Stderr, message)
	os.Exit(status)
}

func check(condition bool, claim string) {
	if !condition {
		fail(exitWrongAnswer, "wrong answer: "+claim)
	}
}

func parseCommand(name string, arguments []string) (chosen workload, rounds uint64) {
	flags := flag.NewFlagSet(name, flag.ExitOnError)
	needed := 0
	need := func(value *uint64, name string) {
		flags.Uint64Var(value, name, 0, "as in the C program")
		needed++
	}
	switch name {
	case "trees":
		t := &trees{}
		need(&t.maxDepth, "depth")
		chosen = t
	case "splay":
		s := &splayTree{}
		need(&s.nodes, "nodes")
		need(&s.updates, "updates")
		chosen = s
	case "cache":
		c := &cache{}
		need(&c.entries, "entries")
		need(&c.requests, "requests")
		chosen = c
	case "latency":
		l := &latency{}
		need(&l.cache.entries, "entries")
		need(&l.cache.requests, "warm-up")
		need(&l.rate, "rate")
		need(&l.requests, "requests")
		chosen = l
	default:
		fail(exitUsage, "the workloads are trees, splay, cache and latency")
	}
	need(&rounds, "rounds")
	flags.Uint64Var(&latenciesFd, "latencies-fd", 0, "optional, as in the C program")
	flags.Uint64Var(&heapFd, "heap-fd", 0, "optional, as in the C program")
	flags.Parse(arguments) // exits on a bad flag
	flags.Visit(func(given *flag.Flag) {
		if !strings.HasSuffix(given.Name, "-fd") {
			needed--
		}
	})
	if needed != 0 {
		flags.PrintDefaults()
		fail(exitUsage, "each of these flags must be given")
	}
	return chosen, rounds
}

func peakBytes() uint64 {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib uint64
	if _, err := fmt.Sscan(rest, &kib); err != nil {
		fail(1, "cannot read VmHWM in /proc/self/status")
	}
	return kib * 1024
}

func cycles() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return uint64(stats.NumGC)
}

func timeRounds(w workload, count uint64) uint64 {
	start := time.Now()
	for i := uint64(0); i < count; i++ {
		w.runRound()
	}
	return uint64(time.Since(start)) / count
}

func main() {
	if len(os.Args) < 2 {
		fail(exitUsage, "usage: go-peer trees|splay|cache|latency FLAG...")
	}
	w, rounds := parseCommand(os.Args[1], os.Args[2:])
	w.setUp()
	before := cycles()
	stopSamples := sampleHeap()
	report("first_round_ns", timeRounds(w, 1))
	report("cold_end_unix_ns", uint64(time.Now().UnixNano()))
	if rounds > 1 {
		before = cycles()
		report("warm_ns", timeRounds(w, rounds-1))
	}
	stopSamples()
	report("major_cycles", cycles()-before)
	report("moved_bytes", 0)
	report("peak_bytes", peakBytes())
	report("checksum", w.finish())
}
