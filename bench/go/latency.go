package main

import (
	"os"
	"sort"
	"syscall"
	"time"
	"unsafe"
)

// latency is workloads/latency.c. One round of its cache is the warm-up.
type latency struct {
	cache          cache
	rate, requests uint64
	start          time.Time
	latencies      []int // outside the heap, as in C
}

func (l *latency) setUp() {
	records, err := syscall.Mmap(-1, 0, int(l.requests)*8, syscall.PROT_READ|syscall.PROT_WRITE,
		syscall.MAP_PRIVATE|syscall.MAP_ANON|syscall.MAP_POPULATE)
	if err != nil {
		fail(1, "cannot map memory for the latencies: "+err.Error())
	}
	l.latencies = unsafe.Slice((*int)(unsafe.Pointer(&records[0])), l.requests)
	l.cache.setUp()
	l.cache.runRound()
}

func (l *latency) runRound() {
	start := time.Now()
	l.start = start
	var now time.Duration
	for i := range l.latencies {
		due := time.Duration(i) * time.Second / time.Duration(l.rate)
		for now < due {
			now = time.Since(start)
		}
		l.cache.serveRequest()
		now = time.Since(start)
		l.latencies[i] = int(now - due)
	}
}

func (l *latency) reportPercentile(name string, per10000 uint64) {
	report(name, uint64(l.latencies[(l.requests*per10000+9999)/10000-1]))
}

func (l *latency) finish() uint64 {
	if latenciesFd != 0 {
		file := os.NewFile(uintptr(latenciesFd), "--latencies-fd")
		writeRecords(file, []int{int(l.rate), clockAt(l.start)})
		writeRecords(file, l.latencies)
	}
	sort.Ints(l.latencies)
	l.reportPercentile("p50_ns", 5000)
	l.reportPercentile("p99_ns", 9900)
	l.reportPercentile("p99.9_ns", 9990)
	l.reportPercentile("p99.99_ns", 9999)
	l.reportPercentile("max_ns", 10000)
	return l.cache.finish()
}
