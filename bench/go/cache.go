package main

const (
	meanSize  = 800
	bands     = 4
	bandWidth = 192
)

// cache is workloads/cache.c and workloads/cache_table.h.
type cache struct {
	entries, requests         uint64
	buckets                   []*entry
	random                    splitMix
	served, writes, bytesRead uint64
	response                  []byte // makes the response escape, as it does in C
}

type key struct {
	hash, number uint64
}

type entry struct {
	next    *entry
	key     *key
	value   []byte
	version uint64
}

func (c *cache) chooseSize() uint64 {
	band := c.served / c.entries % bands
	if c.random.below(2) == 0 {
		band = c.random.below(bands)
	}
	distance := band*bandWidth + c.random.below(bandWidth)
	if c.random.below(2) != 0 {
		return meanSize + distance
	}
	return meanSize - distance
}

func (c *cache) findSlot(number uint64) **entry {
	slot := &c.buckets[scaleBelow(mix(number), c.entries)]
	for *slot != nil && (*slot).key.number != number {
		slot = &(*slot).next
	}
	return slot
}

func (c *cache) write(number uint64) {
	slot := c.findSlot(number)
	fresh := &entry{key: &key{mix(number), number}, value: make([]byte, c.chooseSize()), version: 1}
	if old := *slot; old != nil {
		fresh.next, fresh.version = old.next, old.version+1
	}
	fill(fresh.value, byte(number+fresh.version))
	*slot = fresh
	c.writes++
}

func (e *entry) checkValue(value []byte, number uint64) {
	expected := byte(number + e.version)
	check(value[0] == expected && value[len(value)-1] == expected, "a value is whole")
}

func (c *cache) read(number uint64) {
	found := *c.findSlot(number)
	value := found.value
	response := make([]byte, len(value))
	copy(response, value)
	c.response = response
	found.checkValue(response, number)
	c.bytesRead += uint64(len(response))
}

func (c *cache) serveRequest() {
	number := c.random.below(c.entries)
	if c.random.below(2) != 0 {
		c.write(number)
	} else {
		c.read(number)
	}
	c.served++
}

func (c *cache) setUp() {
	c.buckets = make([]*entry, c.entries)
	for number := uint64(0); number < c.entries; number++ {
		c.write(number)
	}
}

func (c *cache) runRound() {
	for i := uint64(0); i < c.requests; i++ {
		c.serveRequest()
	}
}

func (c *cache) finish() uint64 {
	var count, versions uint64
	for bucket, e := range c.buckets {
		for ; e != nil; e = e.next {
			check(scaleBelow(e.key.hash, c.entries) == uint64(bucket), "an entry is in its bucket")
			e.checkValue(e.value, e.key.number)
			count++
			versions += e.version
		}
	}
	check(count == c.entries && versions == c.writes, "no write is lost")
	return c.bytesRead
}
