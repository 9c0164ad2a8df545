/** A port of the C workload of the same name. Both give the same checksum. */
interface Workload {
    default void setUp() {}

    void runRound();

    /** Checks what is left, off the clock, and returns the checksum. */
    long finish();
}
