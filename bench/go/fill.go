package main

// Go has no memset, and compiles a loop of byte stores as written. Copying is far faster.
var patterns [256][meanSize + bands*bandWidth]byte

func init() {
	for value := range patterns {
		for i := range patterns[value] {
			patterns[value][i] = byte(value)
		}
	}
}

func fill(bytes []byte, value byte) {
	copy(bytes, patterns[value][:len(bytes)])
}
