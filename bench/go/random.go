package main

// splitMix is the generator of harness/random.h.
type splitMix uint64

func mix(value uint64) uint64 {
	value = (value ^ value>>30) * 0xbf58476d1ce4e5b9
	value = (value ^ value>>27) * 0x94d049bb133111eb
	return value ^ value>>31
}

func scaleBelow(bits, bound uint64) uint64 {
	return (bits >> 32) * bound >> 32
}

func (s *splitMix) next() uint64 {
	*s += 0x9e3779b97f4a7c15
	return mix(uint64(*s))
}

func (s *splitMix) below(bound uint64) uint64 {
	return scaleBelow(s.next(), bound)
}
