import java.nio.ByteBuffer;
import java.nio.LongBuffer;
import java.util.Arrays;

/** workloads/latency.c. */
final class Latency implements Workload {
    private final Cache cache;
    private final int rate;
    private final int requests;
    private final int warmUp;
    /** Where the latencies go, or null. */
    private final Records output;
    private final ByteBuffer words;
    private final LongBuffer latencies;
    private long started;

    Latency(int entries, int rate, int requests, int warmUp, Records output) {
        this.cache = new Cache(entries, 0);
        this.rate = rate;
        this.requests = requests;
        this.warmUp = warmUp;
        this.output = output;
        this.words = Records.newWords(requests);
        this.latencies = words.asLongBuffer();
    }

    /** Returns the time when the request ended. */
    private long serveAt(long due, long now, int index) {
        while (now - due < 0) {
            now = System.nanoTime();
        }
        cache.serveRequest();
        now = System.nanoTime();
        latencies.put(index, now - due);
        return now;
    }

    /** The warm-up takes the measured path, waits included, so that it is compiled by then. */
    @Override
    public void setUp() {
        cache.setUp();
        long now = System.nanoTime();
        for (int i = 0; i < warmUp; i++) {
            now = serveAt(now + i % 2, now, 0);
        }
    }

    @Override
    public void runRound() {
        long start = System.nanoTime();
        long now = start;
        started = start;
        for (int i = 0; i < requests; i++) {
            now = serveAt(start + i * 1_000_000_000L / rate, now, i);
        }
    }

    private static void reportPercentile(String name, long[] sorted, long per10000) {
        Main.report(name, sorted[(int) ((sorted.length * per10000 + 9999) / 10000 - 1)]);
    }

    @Override
    public long finish() {
        if (output != null) {
            output.write(Records.newWords(2).putLong(rate).putLong(started));
            output.write(words);
        }
        long[] sorted = new long[requests];
        latencies.get(sorted);
        Arrays.sort(sorted);
        reportPercentile("p50_ns", sorted, 5000);
        reportPercentile("p99_ns", sorted, 9900);
        reportPercentile("p99.9_ns", sorted, 9990);
        reportPercentile("p99.99_ns", sorted, 9999);
        reportPercentile("max_ns", sorted, 10000);
        return cache.finish();
    }
}
