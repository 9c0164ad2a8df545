/** The generator of harness/random.h. */
final class SplitMix {
    private long state;

    static long mix(long value) {
        value = (value ^ value >>> 30) * 0xbf58476d1ce4e5b9L;
        value = (value ^ value >>> 27) * 0x94d049bb133111ebL;
        return value ^ value >>> 31;
    }

    static int scaleBelow(long bits, int bound) {
        return (int) ((bits >>> 32) * bound >>> 32);
    }

    long next() {
        return mix(state += 0x9e3779b97f4a7c15L);
    }

    int below(int bound) {
        return scaleBelow(next(), bound);
    }
}
