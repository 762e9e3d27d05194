package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

var (
	sampleFrames = []Frame{
		{Kind: Advert, Slot: 300, Version: 7, Size: 5000, Digest: Digest{0xab, 31: 0xcd}, Label: []byte("b1")},
		{Kind: Push, Slot: 1, Version: 2, Size: 2, Label: []byte("v"), Body: []byte("hi")},
		{Kind: Delete, Slot: 1, Version: 3},
		{Kind: Want, Slot: 300, Version: 7},
		{Kind: Synced},
	}
	laterFrames = []Frame{
		{Kind: Need, Slot: 1, Version: 2, Spans: []Span{{3, 5}, {6, 300}}},
		{Kind: Need, Slot: 1, Version: 2},
		{Kind: Mark, Size: 32},
		{Kind: Echo, Size: 300},
	}
	receiptFrames = []Frame{receiptsOf(Receipt{3, 7, false}, Receipt{4, 9, true}, Receipt{1, 8, false}), {Kind: Hurry}}
	orderFrames   = []Frame{{Kind: Order, Slot: 3, Version: 300}, {Kind: Passed}, {Kind: Passed, Version: 7}}
	samplePart    = Header{Client: 1, Advert: Frame{Kind: Advert, Version: 1, Size: 3 * PieceBytes}, Part: Span{1, 3}}
	sampleHello   = Hello{Version: V1, Incarnation: 9, Generation: 1, Clients: []Client{{Name: "c", Send: Limits{2, 3, 1}, Accept: Limits{4, 300, 5}}}}
)

func encode(frames ...Frame) (stream []byte) {
	for _, f := range frames {
		stream = f.Append(stream)
	}
	return stream
}

func reasonOf(err error) Reason {
	if v, ok := errors.AsType[*Violation](err); ok {
		return v.Reason
	}
	return ""
}

// These bytes are the protocol. They never change.
func TestEncodingIsFixed(t *testing.T) {
	id := IDOf(DigestOf([]byte("hi")), 2, []byte("v"))
	for name, c := range map[string]struct {
		got  []byte
		want string
	}{
		"frames":              {encode(sampleFrames...), "01ac02070262318827ab" + strings.Repeat("00", 30) + "cd" + "0201020176026869" + "030103" + "04ac0207" + "05"},
		"hello":               {sampleHello.Append(nil), "0101090101" + "0163" + "020301" + "04ac0205"},
		"frames of version 2": {encode(laterFrames...), "060102020302" + "01a602" + "06010200" + "0720" + "08ac02"},
		"hello of version 2":  {Hello{Version: V2}.Append(nil), "0102000000"},
		"hello of version 3":  {Hello{Version: V3, Relays: true}.Append(nil), "0103000000" + "0000"},
		"hello of version 5":  {Hello{Version: V5, Relays: true}.Append(nil), "0105000000" + "0000" + "0100"},
		"hello to a follower": {Hello{Relays: true, Clients: []Client{{Name: "c", Followers: Limits{1, 3, 2}, FollowerCalls: CallLimits{1, 4, 5}}}}.ToFollower().Append(nil), "0105000001" + "0163000000000000" + "0000" + "010405" + "0001" + "010302"},
		"frames of version 5": {encode(relayFrames...), "0b" + sampleTagHex + "0c" + sampleTagHex + "0d" + sampleTagHex + "020580" + "0eac0207"},
		"order":               {encode(orderFrames...), "1103ac02" + "1200" + "1207"},
		"receipts":            {encode(receiptFrames...), "0f06" + "0c0e" + "0504" + "0a01" + "10"},
		"header of parcels":   {(&Header{Client: 2, Parcels: true}).Append(nil), "020100"},
		"header of a probe":   {(&Header{Probe: true}).Append(nil), "000102"},
		"plan":                {samplePlan.Append(nil), "0035" + "03" + "26" + "010001008060" + strings.Repeat("00", 32) + "01" + "ac02" + "8008" + "0100000000000000"},
		"shard":               {sampleShard.Append(nil), "002b" + "05" + sampleTagHex + "01" + "8201" + "08" + "6162636465666768" + "6869"},
		"header of a part":    {samplePart.Append(nil), "0128" + "010001008060" + strings.Repeat("00", 32) + "0102"},
		"header":              {(&Header{Client: 2}).Append(nil), "0200"},
		"id":                  {id[:], "86fce444e6a59d8516b718088865a13dba11d16dd2881c2f24050acf52a8f0a9"},
	} {
		if got := hex.EncodeToString(c.got); got != c.want {
			t.Errorf("%s = %s, want %s", name, got, c.want)
		}
	}
}

func TestIDCoversLabelAndBody(t *testing.T) {
	push := Frame{Kind: Push, Label: []byte("ab"), Body: []byte("c")}
	advert := Frame{Kind: Advert, Label: push.Label, Size: 1, Digest: DigestOf(push.Body)}
	if push.ID() != advert.ID() {
		t.Error("a push and its advert have different IDs")
	}
	for _, twin := range []Frame{
		{Kind: Push, Label: []byte("a"), Body: []byte("bc")},
		{Kind: Push, Label: []byte("ab"), Body: []byte("d")},
		{Kind: Advert, Label: []byte("ax"), Size: 1, Digest: advert.Digest},
		{Kind: Advert, Label: push.Label, Size: 2, Digest: advert.Digest},
	} {
		if twin.ID() == push.ID() {
			t.Errorf("%+v has the ID of %+v", twin, push)
		}
	}
}

// readAll returns a stream's frames, and the error that ended it.
func readAll(r io.Reader) (all []Frame, err error) {
	for reader := NewReader(r); err == nil; {
		var frames []Frame
		frames, err = reader.Next()
		all = append(all, frames...)
	}
	return all, err
}

func TestReaderReassemblesFrames(t *testing.T) {
	largest := Frame{Kind: Push, Slot: MaxSlots - 1, Version: 1 << 63, Size: MaxInlineBytes,
		Label: make([]byte, MaxLabelBytes), Body: make([]byte, MaxInlineBytes)}
	want := slices.Concat([]Frame{largest}, sampleFrames, laterFrames, relayFrames, receiptFrames, orderFrames, []Frame{largest})
	for _, r := range []io.Reader{bytes.NewReader(encode(want...)), iotest.OneByteReader(bytes.NewReader(encode(want...)))} {
		if got, err := readAll(r); !reflect.DeepEqual(got, want) || reasonOf(err) != Malformed {
			t.Errorf("read %d frames and then %v, want all %d and a violation", len(got), err, len(want))
		}
	}
}

func TestLengthsAreRefusedBeforeTheirBytesArrive(t *testing.T) {
	for input, want := range map[string]Reason{
		"\x00":                                 Malformed,
		"\x06\x00\x01\x11":                     Oversized,
		"\x06\x00\x01\x01\x00\x00":             Malformed,
		"\x06\x00\x01\x02\x00\x80\x80\x10\x01": Oversized,
		"\x09":                                 Malformed,
		"\x0a":                                 Malformed,
		"\x0d" + strings.Repeat("t", len(Tag{})) + "\xc1\x55": Oversized,
		"\x0e\x81\x80\x80\x80\x04":                            Oversized,
		"\x0e\x01\xc1\xcf\x24":                                Oversized,
		"\x0f\x81\x08":                                        Oversized,
		"\x0f\x01\x00":                                        Malformed,
		"\x0f\x02\x02\x02":                                    BadSlot,
		"\x0f\x06\x80\x80\x80\x80\x10\x02":                    BadSlot,
		"\x11\x00\x00":                                        Malformed,
		"\x13":                                                Malformed,
		"\x03\x00\x00":                                        Malformed,
		"\x03\x00" + strings.Repeat("\xff", 11):               Malformed,
		"\x03\x80\x80\x80\x80\x04":                            BadSlot,
		"\x01\x00\x01\x41":                                    Oversized,
		"\x01\x00\x01\x00\x81\x80\x80\x80\x04":                Oversized,
		"\x02\x00\x01\x00\x81\x80\x04":                        Oversized,
	} {
		if _, err := new(Frame).Decode([]byte(input)); reasonOf(err) != want {
			t.Errorf("Decode(%x) = %v, want %s", input, err, want)
		}
	}
}

func TestHelloVersions(t *testing.T) {
	for newest, want := range map[Version]Version{1: V1, 2: V2, 3: V3, 4: V4, 5: V5, 6: V5} {
		sent, read := sampleHello, sampleHello
		sent.Version, read.Version = newest, want
		if got, err := ReadHello(bytes.NewReader(append(sent.Append(nil), "a later field"...))); err != nil || !reflect.DeepEqual(got, read) {
			t.Errorf("a hello for versions 1 to %d = %+v, %v", newest, got, err)
		}
	}
	for _, hello := range []string{"\x06\x07anything", "\x00\x00", "\x02\x01"} {
		if _, err := ReadHello(strings.NewReader(hello)); !errors.Is(err, ErrVersion) {
			t.Errorf("the hello %q = %v, want ErrVersion", hello, err)
		}
	}
}

func TestOnlyVersion5OffersToRelay(t *testing.T) {
	for hello, want := range map[string]bool{
		"\x01\x03\x00\x00\x00" + "\x01\xac\x02":     false,
		"\x01\x04\x00\x00\x00" + "\x01\xac\x02\x01": false,
		"\x01\x05\x00\x00\x00" + "\x01\x00\x00\x00": false,
		"\x01\x05\x00\x00\x00" + "\x00\x00\x01\x00": true,
	} {
		if got, err := ReadHello(strings.NewReader(hello)); err != nil || got.Relays != want {
			t.Errorf("the hello %x = %+v, %v", hello, got, err)
		}
	}
}

func TestPartMustLieInItsBody(t *testing.T) {
	for part, want := range map[Span]Reason{{0, 3}: "", {2, 3}: "", {2, 4}: Oversized, {4, 5}: Oversized, {1, 1}: Malformed} {
		h := samplePart
		h.Part = part
		if got, err := ReadHeader(bytes.NewReader(h.Append(nil))); reasonOf(err) != want || err == nil && got.Pieces() != part {
			t.Errorf("the part %v = %v, %v, want %q", part, got.Pieces(), err, want)
		}
	}
}

// readPieces reads what a header announces, or up to the first error.
func readPieces(r io.Reader, h *Header) (pieces []Piece, err error) {
	for span := h.Pieces(); span.First < span.End; span.First++ {
		piece, err := ReadPiece(r, span.First, h.Advert.Size)
		if err != nil {
			return pieces, err
		}
		pieces = append(pieces, piece)
	}
	return pieces, nil
}

func TestPiecesJoinInAnyOrder(t *testing.T) {
	for _, size := range []int{0, 1, PieceBytes, PieceBytes + 1, 3 * PieceBytes} {
		body := bytes.Repeat([]byte("7 bytes"), size)[:size]
		h := Header{Advert: Frame{Kind: Advert, Size: size, Digest: DigestOf(body)}}
		pieces, err := readPieces(iotest.HalfReader(bytes.NewReader(body)), &h)
		slices.Reverse(pieces)
		if got, joinErr := Join(pieces, &h.Advert); err != nil || joinErr != nil || !bytes.Equal(got, body) {
			t.Errorf("a body of %d bytes: %v, %v", size, err, joinErr)
		}
	}
}

func TestBodyIsNotAllocatedOnAnAdvertsWord(t *testing.T) {
	arrived := bytes.NewReader(make([]byte, 1<<20))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := readPieces(arrived, &Header{Advert: Frame{Kind: Advert, Size: 16 << 20}})
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; reasonOf(err) != Malformed || allocated > 1200<<10 {
		t.Errorf("1 MiB of a body cost %d bytes and gave %v", allocated, err)
	}
}

func FuzzUpdateStream(f *testing.F) {
	f.Add(encode(sampleFrames...))
	f.Add(encode(laterFrames...))
	f.Add(encode(relayFrames...))
	f.Add(encode(receiptFrames...))
	f.Add(encode(orderFrames...))
	f.Add([]byte("\x02\x00\x01\x00\x81\x80\x04"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		frames, err := readAll(iotest.HalfReader(bytes.NewReader(stream)))
		if reasonOf(err) == "" {
			t.Fatalf("the stream ended with %v, not a violation", err)
		}
		if again, _ := readAll(bytes.NewReader(encode(frames...))); !reflect.DeepEqual(again, frames) {
			t.Fatalf("%+v came back as %+v", frames, again)
		}
	})
}

func FuzzHello(f *testing.F) {
	f.Add(sampleHello.Append(nil))
	f.Add(callingHello.Append(nil))
	f.Add(Hello{Relays: true}.Append(nil))
	f.Add([]byte{1, 1, 0, 0, 33})
	f.Fuzz(func(t *testing.T, stream []byte) {
		hello, err := ReadHello(bytes.NewReader(stream))
		if err != nil {
			return
		}
		if again, err := ReadHello(bytes.NewReader(hello.Append(nil))); err != nil || !reflect.DeepEqual(again, hello) {
			t.Fatalf("%+v came back as %+v, %v", hello, again, err)
		}
	})
}

func FuzzBodyStream(f *testing.F) {
	header := Header{Client: 1, Advert: Frame{Kind: Advert, Version: 1, Size: 4, Digest: DigestOf([]byte("body"))}}
	f.Add(append(header.Append(nil), "body"...))
	f.Add(append(header.Append(nil), "fake"...))
	f.Add([]byte{0, 1, byte(Synced)})
	f.Add(samplePart.Append(nil))
	f.Add((&Header{Probe: true}).Append(nil))
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := bytes.NewReader(stream)
		h, err := ReadHeader(r)
		if err != nil || h.Advert.Size > 1<<20 {
			return
		}
		if again, err := ReadHeader(bytes.NewReader(h.Append(nil))); err != nil || !reflect.DeepEqual(again, h) {
			t.Fatalf("%+v came back as %+v, %v", h, again, err)
		}
		pieces, err := readPieces(r, &h)
		if err != nil || h.Partial() {
			return
		}
		if body, err := Join(pieces, &h.Advert); err == nil && (len(body) != h.Advert.Size || DigestOf(body) != h.Advert.Digest) {
			t.Fatalf("%q passed for %+v", body, h.Advert)
		}
	})
}

func BenchmarkEncodePush(b *testing.B) {
	f := Frame{Kind: Push, Slot: 4000, Version: 1 << 20, Body: make([]byte, 256)}
	buf := f.Append(nil)
	b.ReportAllocs()
	for b.Loop() {
		buf = f.Append(buf[:0])
	}
}

func BenchmarkDecodeAndHashPush(b *testing.B) {
	f := Frame{Kind: Push, Slot: 4000, Version: 1 << 20, Body: make([]byte, 256)}
	buf := f.Append(nil)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := f.Decode(buf); err != nil {
			b.Fatal(err)
		}
		f.ID()
	}
}
