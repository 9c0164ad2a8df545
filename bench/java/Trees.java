/** workloads/trees.c. */
final class Trees implements Workload {
    private static final int LEAST_DEPTH = 4;
    private static final int DEPTH_STEP = 4;

    private static final class Node {
        final Node left;
        final Node right;

        Node(Node left, Node right) {
            this.left = left;
            this.right = right;
        }
    }

    private final int maxDepth;
    private long nodesCounted;

    Trees(int maxDepth) {
        this.maxDepth = maxDepth;
    }

    /** Children come first, which lets the compiler drop the barriers on a new node's fields. */
    private static Node build(int depth) {
        if (depth == 0) {
            return new Node(null, null);
        }
        Node left = build(depth - 1);
        Node right = build(depth - 1);
        return new Node(left, right);
    }

    private static long count(Node node) {
        return node.left == null ? 1 : 1 + count(node.left) + count(node.right);
    }

    private void consume(Node tree, int depth) {
        long count = count(tree);
        Main.check(count == (2L << depth) - 1, "a tree has all its nodes");
        nodesCounted += count;
    }

    @Override
    public void runRound() {
        consume(build(maxDepth + 1), maxDepth + 1);
        Node longLived = build(maxDepth);
        for (int depth = LEAST_DEPTH; depth <= maxDepth; depth += DEPTH_STEP) {
            for (long left = 1L << (maxDepth - depth + LEAST_DEPTH); left > 0; left--) {
                consume(build(depth), depth);
            }
        }
        consume(longLived, maxDepth);
    }

    @Override
    public long finish() {
        return nodesCounted;
    }
}
