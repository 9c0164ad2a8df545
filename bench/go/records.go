package main

import (
	"os"
	"runtime/metrics"
	"time"
	"unsafe"
)

// The descriptors that the driver reads, or 0.
var latenciesFd, heapFd uint64

var origin = time.Now()

func clockAt(moment time.Time) int {
	return int(moment.Sub(origin))
}

func writeRecords(file *os.File, words []int) {
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), len(words)*8)
	if _, err := file.Write(bytes); err != nil {
		fail(1, err.Error())
	}
}

// sampleHeap is harness/heap_samples.c. It returns the function that stops it.
func sampleHeap() (stop func()) {
	if heapFd == 0 {
		return func() {}
	}
	file := os.NewFile(uintptr(heapFd), "--heap-fd")
	// Together these are the spans that hold objects.
	classes := []metrics.Sample{
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/unused:bytes"},
	}
	take := func() {
		metrics.Read(classes)
		used := classes[0].Value.Uint64() + classes[1].Value.Uint64()
		writeRecords(file, []int{clockAt(time.Now()), int(used)})
	}
	take()
	stopping := make(chan bool)
	go func() {
		for start := time.Now(); ; take() {
			select {
			case <-stopping:
				return
			case <-time.After(napAfter(time.Since(start))):
			}
		}
	}()
	return func() {
		stopping <- true
		take()
	}
}

func napAfter(elapsed time.Duration) time.Duration {
	const share, least, most = 32, time.Millisecond, 50 * time.Millisecond
	switch nap := elapsed / share; {
	case nap < least:
		return least
	case nap > most:
		return most
	default:
		return nap
	}
}
