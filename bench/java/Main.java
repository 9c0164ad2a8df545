import java.io.IOException;
import java.lang.management.GarbageCollectorMXBean;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.HashMap;
import java.util.Map;

/** Runs one workload as harness/main.c does. The driver gives every flag, so none has a default. */
final class Main {
    private static final int EXIT_USAGE = 2;
    private static final int EXIT_WRONG_ANSWER = 4;

    private static final Map<String, String> flags = new HashMap<>();

    static void report(String name, long value) {
        System.out.println(name + " " + Long.toUnsignedString(value));
    }

    static void check(boolean condition, String claim) {
        if (!condition) {
            System.err.println("wrong answer: " + claim);
            System.exit(EXIT_WRONG_ANSWER);
        }
    }

    private static <T> T failUsage(String message) {
        System.err.println(message);
        System.exit(EXIT_USAGE);
        return null;
    }

    private static int takeFlag(String name) {
        try {
            return Integer.parseUnsignedInt(flags.remove("--" + name));
        } catch (NumberFormatException e) {
            return Main.<Integer>failUsage("--" + name + " must be given, as a whole number");
        }
    }

    /** These flags alone may be left out, which gives null. */
    private static Records takeRecords(String name) throws IOException {
        return flags.containsKey("--" + name) ? new Records(takeFlag(name)) : null;
    }

    private static Workload create(String name) throws IOException {
        Records latencies = takeRecords("latencies-fd");
        return switch (name) {
            case "trees" -> new Trees(takeFlag("depth"));
            case "splay" -> new Splay(takeFlag("nodes"), takeFlag("updates"));
            case "cache" -> new Cache(takeFlag("entries"), takeFlag("requests"));
            case "latency" -> new Latency(takeFlag("entries"), takeFlag("rate"),
                    takeFlag("requests"), takeFlag("warm-up"), latencies);
            default -> failUsage("the workloads are trees, splay, cache and latency");
        };
    }

    private static long procBytes(String file, String field) throws IOException {
        for (String line : Files.readAllLines(Path.of("/proc/self", file))) {
            if (line.startsWith(field)) {
                return Long.parseLong(line.split("\\s+")[1]) * 1024;
            }
        }
        throw new IOException("no " + field + " in /proc/self/" + file);
    }

    /** RSS counts ZGC's heap once for each view, and PSS once. That heap never shrinks here. */
    private static long peakBytes() throws IOException {
        boolean hasViews = procBytes("status", "RssShmem:") > Runtime.getRuntime().maxMemory() / 2;
        return hasViews ? procBytes("smaps_rollup", "Pss:") : procBytes("status", "VmHWM:");
    }

    private record Cycles(long minor, long major) {
        static Cycles read() {
            long minor = 0;
            long major = 0;
            for (GarbageCollectorMXBean bean : ManagementFactory.getGarbageCollectorMXBeans()) {
                if (bean.getName().endsWith("Scavenge")) {
                    minor += bean.getCollectionCount();
                } else if (!bean.getName().endsWith("Pauses")) {
                    major += bean.getCollectionCount();
                }
            }
            return new Cycles(minor, major);
        }
    }

    private static long timeRounds(Workload workload, int count) {
        long start = System.nanoTime();
        for (int i = 0; i < count; i++) {
            workload.runRound();
        }
        return (System.nanoTime() - start) / count;
    }

    private static void runRounds(Workload workload, int rounds, Records heap)
            throws InterruptedException {
        Cycles before = rounds == 1 ? Cycles.read() : null;
        HeapSamples samples = heap == null ? null : new HeapSamples(heap);
        if (samples != null) {
            samples.start();
        }
        long first = timeRounds(workload, 1);
        Instant coldEnd = Instant.now();
        if (rounds > 1) {
            before = Cycles.read();
            report("warm_ns", timeRounds(workload, rounds - 1));
        }
        if (samples != null) {
            samples.finish();
        }
        Cycles after = Cycles.read();
        report("first_round_ns", first);
        report("cold_end_unix_ns", coldEnd.getEpochSecond() * 1_000_000_000 + coldEnd.getNano());
        report("minor_cycles", after.minor() - before.minor());
        report("major_cycles", after.major() - before.major());
    }

    public static void main(String[] arguments) throws IOException, InterruptedException {
        for (int i = 1; i < arguments.length; i += 2) {
            flags.put(arguments[i], i + 1 < arguments.length ? arguments[i + 1] : "");
        }
        Workload workload = create(arguments.length > 0 ? arguments[0] : "");
        int rounds = takeFlag("rounds");
        Records heap = takeRecords("heap-fd");
        if (!flags.isEmpty()) {
            failUsage("unknown flags: " + flags.keySet());
        }
        workload.setUp();
        runRounds(workload, rounds, heap);
        report("peak_bytes", peakBytes());
        report("checksum", workload.finish());
    }
}
