import java.util.Scanner;
import org.HdrHistogram.Histogram;

/** Reads nanoseconds, and has HdrHistogram print their percentiles in microseconds. */
final class Percentiles {
    public static void main(String[] arguments) {
        Histogram histogram = new Histogram(3);
        new Scanner(System.in).tokens().mapToLong(Long::parseLong).forEach(histogram::recordValue);
        histogram.outputPercentileDistribution(System.out, 1000.0);
    }
}
