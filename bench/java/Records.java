import java.io.FileOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;

/** A descriptor from which the driver reads 64-bit words. */
final class Records {
    private final FileChannel channel;

    Records(int descriptor) throws IOException {
        channel = new FileOutputStream("/proc/self/fd/" + descriptor, true).getChannel();
    }

    /** Outside the heap, as in C. */
    static ByteBuffer newWords(int count) {
        return ByteBuffer.allocateDirect(Math.multiplyExact(count, Long.BYTES))
                .order(ByteOrder.nativeOrder());
    }

    void write(ByteBuffer words) {
        try {
            for (words.clear(); words.hasRemaining();) {
                channel.write(words);
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
