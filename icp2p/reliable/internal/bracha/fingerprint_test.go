package bracha

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"reflect"
	"slices"

	"github.com/slotcast/slotcast/icp2p"
)

// A fingerprint stands for a value. Two states with the same one count as one.
type fingerprint [sha256.Size]byte

// fingerprintOf reads every field, so that a new one in State cannot be forgotten.
func fingerprintOf(values ...any) fingerprint {
	var b []byte
	for _, v := range values {
		b = appendValue(b, reflect.ValueOf(v))
	}
	return sha256.Sum256(b)
}

// fixed has the types of State's fields that never change.
var fixed = []reflect.Type{reflect.TypeFor[Group](), reflect.TypeOf(State{}.numbers)}

// unordered has the lists whose order depends on that of the arrivals, and has no effect
// with one sender and a window of 1. The simulation keeps it.
var unordered = []reflect.Type{reflect.TypeFor[[]sum](), reflect.TypeFor[[]icp2p.Message](), reflect.TypeFor[[]message]()}

func appendUnordered(b []byte, entries [][]byte) []byte {
	slices.SortFunc(entries, bytes.Compare)
	return append(binary.AppendVarint(b, int64(len(entries))), slices.Concat(entries...)...)
}

func appendValue(b []byte, v reflect.Value) []byte {
	switch v.Kind() {
	case reflect.Bool:
		if v.Bool() {
			return append(b, 1)
		}
		return append(b, 0)
	case reflect.Int, reflect.Int64:
		return binary.AppendVarint(b, v.Int())
	case reflect.Uint8, reflect.Uint64:
		return binary.AppendUvarint(b, v.Uint())
	case reflect.String:
		return append(binary.AppendVarint(b, int64(v.Len())), v.String()...)
	case reflect.Pointer, reflect.Func:
		if v.IsNil() {
			return append(b, 0)
		}
		return appendValue(append(b, 1), v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			if field := v.Field(i); field.Type() != fixed[0] && field.Type() != fixed[1] {
				b = appendValue(b, field)
			}
		}
		return b
	case reflect.Array: // an ID, which a part tells from the few others
		for i := range 4 {
			b = append(b, byte(v.Index(i).Uint()))
		}
		return b
	case reflect.Slice:
		if v.Len() > 1 && slices.Contains(unordered, v.Type()) {
			var entries [][]byte
			for i := range v.Len() {
				entries = append(entries, appendValue(nil, v.Index(i)))
			}
			return appendUnordered(b, entries)
		}
		b = binary.AppendVarint(b, int64(v.Len()))
		if v.Type().Elem().Kind() == reflect.Uint8 {
			return append(b, v.Bytes()...)
		}
		for i := range v.Len() {
			b = appendValue(b, v.Index(i))
		}
		return b
	case reflect.Map:
		var entries [][]byte
		for key, value := range v.Seq2() {
			entries = append(entries, appendValue(appendValue(nil, key), value))
		}
		return appendUnordered(b, entries)
	default:
		panic("a fingerprint cannot have a " + v.Type().String())
	}
}
