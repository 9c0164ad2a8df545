package main

const (
	leastDepth = 4
	depthStep  = 4
)

// trees is workloads/trees.c.
type trees struct {
	maxDepth, nodesCounted uint64
}

type treeNode struct {
	left, right *treeNode
}

func buildTree(depth uint64) *treeNode {
	if depth == 0 {
		return &treeNode{}
	}
	return &treeNode{buildTree(depth - 1), buildTree(depth - 1)}
}

func (n *treeNode) count() uint64 {
	if n.left == nil {
		return 1
	}
	return 1 + n.left.count() + n.right.count()
}

func (t *trees) consume(tree *treeNode, depth uint64) {
	count := tree.count()
	check(count == 2<<depth-1, "a tree has all its nodes")
	t.nodesCounted += count
}

func (t *trees) setUp() {}

func (t *trees) runRound() {
	t.consume(buildTree(t.maxDepth+1), t.maxDepth+1)
	longLived := buildTree(t.maxDepth)
	for depth := uint64(leastDepth); depth <= t.maxDepth; depth += depthStep {
		for left := 1 << (t.maxDepth - depth + leastDepth); left > 0; left-- {
			t.consume(buildTree(depth), depth)
		}
	}
	t.consume(longLived, t.maxDepth)
}

func (t *trees) finish() uint64 {
	return t.nodesCounted
}
