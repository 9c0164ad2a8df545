import java.util.Arrays;

/** workloads/splay.c. */
final class Splay implements Workload {
    private static final int PAYLOAD_DEPTH = 5;
    private static final int NUMBERS = 10;
    private static final int TEXT_SIZE = 40;

    private record Pair(Object first, Object second) {}

    private static final class Node {
        Node left;
        Node right;
        Pair payload;
        /** C's unsigned key with its top bit flipped, so that signed comparison orders it alike. */
        long key;
    }

    private final int nodes;
    private final int updates;
    private final SplitMix random = new SplitMix();
    private final Node sides = new Node();
    private Node tree;
    private long keySum;

    private long foundCount;
    private long foundSum;
    private long lastKey;

    Splay(int nodes, int updates) {
        this.nodes = nodes;
        this.updates = updates;
    }

    private static Pair buildPayload(int depth, long key) {
        if (depth > 0) {
            Pair first = buildPayload(depth - 1, key);
            Pair second = buildPayload(depth - 1, key);
            return new Pair(first, second);
        }
        int[] numbers = new int[NUMBERS];
        for (int i = 0; i < NUMBERS; i++) {
            numbers[i] = (int) key + i;
        }
        byte[] text = new byte[TEXT_SIZE];
        Arrays.fill(text, (byte) key);
        return new Pair(numbers, text);
    }

    private Node splay(Node node, long key) {
        Node less = sides;
        Node greater = sides;
        while (key != node.key) {
            if (key < node.key) {
                Node child = node.left;
                if (child != null && key < child.key) {
                    node.left = child.right;
                    child.right = node;
                    node = child;
                    child = node.left;
                }
                if (child == null) {
                    break;
                }
                greater.left = node;
                greater = node;
                node = child;
            } else {
                Node child = node.right;
                if (child != null && key > child.key) {
                    node.right = child.left;
                    child.left = node;
                    node = child;
                    child = node.right;
                }
                if (child == null) {
                    break;
                }
                less.right = node;
                less = node;
                node = child;
            }
        }
        less.right = node.left;
        greater.left = node.right;
        node.left = sides.right;
        node.right = sides.left;
        return node;
    }

    private void insertRandom() {
        Node fresh = new Node();
        fresh.key = random.next() ^ Long.MIN_VALUE;
        fresh.payload = buildPayload(PAYLOAD_DEPTH, fresh.key);
        if (tree != null) {
            Node root = splay(tree, fresh.key);
            if (fresh.key < root.key) {
                fresh.left = root.left;
                fresh.right = root;
                root.left = null;
            } else {
                fresh.right = root.right;
                fresh.left = root;
                root.right = null;
            }
        }
        tree = fresh;
        keySum += fresh.key ^ Long.MIN_VALUE;
    }

    private void removeBeforeRoot() {
        Node victim = tree;
        if (tree.left != null) {
            victim = splay(tree.left, tree.key);
            tree.left = victim.left;
        } else {
            tree = tree.right;
        }
        keySum -= victim.key ^ Long.MIN_VALUE;
    }

    @Override
    public void setUp() {
        for (int i = 0; i < nodes; i++) {
            insertRandom();
        }
    }

    @Override
    public void runRound() {
        for (int i = 0; i < updates; i++) {
            insertRandom();
            removeBeforeRoot();
        }
    }

    private static void checkPayload(Pair pair, int depth, long key) {
        if (depth > 0) {
            checkPayload((Pair) pair.first(), depth - 1, key);
            checkPayload((Pair) pair.second(), depth - 1, key);
            return;
        }
        Main.check(((int[]) pair.first())[NUMBERS - 1] == (int) key + NUMBERS - 1, "numbers match");
        Main.check(((byte[]) pair.second())[TEXT_SIZE - 1] == (byte) key, "the text matches");
    }

    private void checkInOrder(Node node) {
        for (; node != null; node = node.right) {
            checkInOrder(node.left);
            Main.check(foundCount == 0 || node.key > lastKey, "keys are in order");
            checkPayload(node.payload, PAYLOAD_DEPTH, node.key);
            foundCount++;
            foundSum += node.key ^ Long.MIN_VALUE;
            lastKey = node.key;
        }
    }

    @Override
    public long finish() {
        checkInOrder(tree);
        Main.check(foundCount == nodes && foundSum == keySum, "the tree has all its keys");
        return keySum;
    }
}
