package main

import "unsafe"

const (
	payloadDepth = 5
	numberCount  = 10
	textSize     = 40
)

// splayTree is workloads/splay.c.
type splayTree struct {
	nodes, updates uint64
	root           *splayNode
	random         splitMix
	keySum         uint64
}

type splayNode struct {
	left, right *splayNode
	payload     *pair
	key         uint64
}

// An interface would make a pair twice the size that it has in C.
type pair struct {
	first, second unsafe.Pointer
}

func buildPayload(depth int, key uint64) *pair {
	if depth > 0 {
		first, second := buildPayload(depth-1, key), buildPayload(depth-1, key)
		return &pair{unsafe.Pointer(first), unsafe.Pointer(second)}
	}
	numbers, text := new([numberCount]uint32), new([textSize]byte)
	for i := range numbers {
		numbers[i] = uint32(key) + uint32(i)
	}
	fill(text[:], byte(key))
	return &pair{unsafe.Pointer(numbers), unsafe.Pointer(text)}
}

func splay(node *splayNode, key uint64) *splayNode {
	var sides splayNode
	less, greater := &sides, &sides
	for key != node.key {
		if key < node.key {
			child := node.left
			if child != nil && key < child.key {
				node.left, child.right = child.right, node
				node, child = child, child.left
			}
			if child == nil {
				break
			}
			greater.left = node
			greater, node = node, child
		} else {
			child := node.right
			if child != nil && key > child.key {
				node.right, child.left = child.left, node
				node, child = child, child.right
			}
			if child == nil {
				break
			}
			less.right = node
			less, node = node, child
		}
	}
	less.right, greater.left = node.left, node.right
	node.left, node.right = sides.right, sides.left
	return node
}

func (s *splayTree) insertRandom() {
	key := s.random.next()
	fresh := &splayNode{key: key, payload: buildPayload(payloadDepth, key)}
	if s.root != nil {
		root := splay(s.root, key)
		if key < root.key {
			fresh.left, fresh.right, root.left = root.left, root, nil
		} else {
			fresh.right, fresh.left, root.right = root.right, root, nil
		}
	}
	s.root = fresh
	s.keySum += key
}

func (s *splayTree) removeBeforeRoot() {
	victim := s.root
	if s.root.left != nil {
		victim = splay(s.root.left, s.root.key)
		s.root.left = victim.left
	} else {
		s.root = s.root.right
	}
	s.keySum -= victim.key
}

func (s *splayTree) setUp() {
	for i := uint64(0); i < s.nodes; i++ {
		s.insertRandom()
	}
}

func (s *splayTree) runRound() {
	for i := uint64(0); i < s.updates; i++ {
		s.insertRandom()
		s.removeBeforeRoot()
	}
}

func (p *pair) check(depth int, key uint64) {
	if depth > 0 {
		(*pair)(p.first).check(depth-1, key)
		(*pair)(p.second).check(depth-1, key)
		return
	}
	numbers, text := (*[numberCount]uint32)(p.first), (*[textSize]byte)(p.second)
	check(numbers[numberCount-1] == uint32(key)+numberCount-1, "numbers match")
	check(text[textSize-1] == byte(key), "the text matches")
}

type census struct {
	count, keySum, lastKey uint64
}

func (c *census) checkInOrder(node *splayNode) {
	for ; node != nil; node = node.right {
		c.checkInOrder(node.left)
		check(c.count == 0 || node.key > c.lastKey, "keys are in order")
		node.payload.check(payloadDepth, node.key)
		*c = census{c.count + 1, c.keySum + node.key, node.key}
	}
}

func (s *splayTree) finish() uint64 {
	var found census
	found.checkInOrder(s.root)
	check(found.count == s.nodes && found.keySum == s.keySum, "the tree has all its keys")
	return s.keySum
}
