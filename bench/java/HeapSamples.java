import java.nio.ByteBuffer;
import java.util.concurrent.locks.LockSupport;

/** harness/heap_samples.c. */
final class HeapSamples extends Thread {
    private static final long NAP_SHARE = 32;
    private static final long LEAST_NAP_NS = 1_000_000;
    private static final long MOST_NAP_NS = 50_000_000;

    private final Records output;
    private final ByteBuffer sample = Records.newWords(2);
    private volatile boolean stopping;

    HeapSamples(Records output) {
        this.output = output;
        setDaemon(true);
        take();
    }

    private synchronized void take() {
        Runtime runtime = Runtime.getRuntime();
        long used = runtime.totalMemory() - runtime.freeMemory();
        output.write(sample.putLong(0, System.nanoTime()).putLong(Long.BYTES, used));
    }

    @Override
    public void run() {
        for (long start = System.nanoTime(); !stopping; take()) {
            long nap = (System.nanoTime() - start) / NAP_SHARE;
            LockSupport.parkNanos(Math.min(Math.max(nap, LEAST_NAP_NS), MOST_NAP_NS));
        }
    }

    void finish() throws InterruptedException {
        stopping = true;
        LockSupport.unpark(this);
        join();
    }
}
