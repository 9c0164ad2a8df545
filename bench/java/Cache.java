import java.util.Arrays;

/** workloads/cache.c and workloads/cache_table.h. */
final class Cache implements Workload {
    private static final int MEAN_SIZE = 800;
    private static final int BANDS = 4;
    private static final int BAND_WIDTH = 192;

    private record Key(long hash, long number) {}

    private static final class Entry {
        Entry next;
        Key key;
        byte[] value;
        int version;
    }

    private final Entry[] buckets;
    private final int requests;
    private final SplitMix random = new SplitMix();
    private long served;
    private long writes;
    private long bytesRead;
    /** Makes the response escape, as it does in C. */
    byte[] response;

    Cache(int entries, int requests) {
        this.buckets = new Entry[entries];
        this.requests = requests;
    }

    private int chooseSize() {
        int band = random.below(2) != 0
                ? (int) (served / buckets.length % BANDS)
                : random.below(BANDS);
        int distance = band * BAND_WIDTH + random.below(BAND_WIDTH);
        return random.below(2) != 0 ? MEAN_SIZE + distance : MEAN_SIZE - distance;
    }

    private void write(long number) {
        long hash = SplitMix.mix(number);
        int bucket = SplitMix.scaleBelow(hash, buckets.length);
        Entry previous = null;
        Entry old = buckets[bucket];
        while (old != null && old.key.number() != number) {
            previous = old;
            old = old.next;
        }
        Entry entry = new Entry();
        entry.next = old == null ? null : old.next;
        entry.version = old == null ? 1 : old.version + 1;
        entry.key = new Key(hash, number);
        entry.value = new byte[chooseSize()];
        Arrays.fill(entry.value, (byte) (number + entry.version));
        if (previous == null) {
            buckets[bucket] = entry;
        } else {
            previous.next = entry;
        }
        writes++;
    }

    private static void checkValue(Entry entry, byte[] value, long number) {
        byte expected = (byte) (number + entry.version);
        Main.check(value[0] == expected && value[value.length - 1] == expected, "a value is whole");
    }

    private void read(long number) {
        Entry entry = buckets[SplitMix.scaleBelow(SplitMix.mix(number), buckets.length)];
        while (entry.key.number() != number) {
            entry = entry.next;
        }
        response = entry.value.clone();
        checkValue(entry, response, number);
        bytesRead += response.length;
    }

    void serveRequest() {
        long number = random.below(buckets.length);
        if (random.below(2) != 0) {
            write(number);
        } else {
            read(number);
        }
        served++;
    }

    @Override
    public void setUp() {
        for (int number = 0; number < buckets.length; number++) {
            write(number);
        }
    }

    @Override
    public void runRound() {
        for (int i = 0; i < requests; i++) {
            serveRequest();
        }
    }

    @Override
    public long finish() {
        long count = 0;
        long versions = 0;
        for (int bucket = 0; bucket < buckets.length; bucket++) {
            for (Entry entry = buckets[bucket]; entry != null; entry = entry.next) {
                Main.check(SplitMix.scaleBelow(entry.key.hash(), buckets.length) == bucket,
                        "an entry is in its bucket");
                checkValue(entry, entry.value, entry.key.number());
                count++;
                versions += entry.version;
            }
        }
        Main.check(count == buckets.length && versions == writes, "no write is lost");
        return bytesRead;
    }
}
