package pack

import (
	"math/big"
	"math/bits"
)

const wordBytes = bits.UintSize / 8

// appendBigInt appends x in bytes, since its words differ between architectures.
func appendBigInt(b []byte, x *big.Int) []byte {
	digits := x.Bits()
	if digits == nil {
		return append(b, 0)
	}
	size := (x.BitLen() + 7) / 8
	header := 2 * (size + 1)
	if x.Sign() < 0 {
		header++
	}
	b = appendCount(b, header)
	for i, digit := range digits {
		b = appendFixed(b, uint64(digit), min(wordBytes, size-i*wordBytes))
	}
	return b
}

// magnitude reads a big.Int. The zero value has nil digits.
func (r *reader) magnitude() (b []byte, negative, isNil bool) {
	header := r.count()
	if header < 2 {
		r.require(header == 0)
		return nil, false, true
	}
	return r.bytes(header/2 - 1), header%2 == 1, false
}

// setBigInt sets x, and gives it digits, which are zero and hold the magnitude.
func setBigInt(x *big.Int, digits []big.Word, magnitude []byte, negative bool) {
	for i, b := range magnitude {
		digits[i/wordBytes] |= big.Word(b) << (i % wordBytes * 8)
	}
	if x.SetBits(digits); negative {
		x.Neg(x)
	}
}

// A portableFloat is a big.Float that encodes itself.
type portableFloat big.Float

// MarshalBinary pads the gob form's mantissa to whole words of 64 bits, without
// which a 64-bit system cannot read what a 32-bit one wrote.
func (f *portableFloat) MarshalBinary() ([]byte, error) {
	const beforeMantissa = 10
	b, err := (*big.Float)(f).GobEncode()
	for len(b) > beforeMantissa && (len(b)-beforeMantissa)%8 != 0 {
		b = append(b, 0)
	}
	return b, err
}

func (f *portableFloat) UnmarshalBinary(b []byte) error { return (*big.Float)(f).GobDecode(b) }
