package store

// chunkRecords is how many records are packed together.
const chunkRecords = 256

// table has a partition's records by id. Most are replaced within moments, and stay loose. The others are packed
// into chunks, since the garbage collector would visit each of a million established calls in every cycle.
// Nothing that it has handed out is changed.
type table struct {
	loose  map[uint32][]byte
	packed map[uint32]extent
	chunks []chunk
	// free has the places in chunks that are empty.
	free []uint32
}

type extent struct{ chunk, from, to uint32 }

type chunk struct {
	data []byte
	ids  []uint32
	// live counts the octets that extents still cover.
	live int
}

func newTable(records map[uint32][]byte) *table {
	return &table{loose: records, packed: map[uint32]extent{}}
}

func (t *table) len() int {
	if t == nil {
		return 0
	}
	return len(t.loose) + len(t.packed)
}

func (t *table) get(id uint32) []byte {
	if t == nil {
		return nil
	}
	if data := t.loose[id]; data != nil {
		return data
	}
	if e, ok := t.packed[id]; ok {
		return t.chunks[e.chunk].data[e.from:e.to:e.to]
	}
	return nil
}

// ids may not run beside a put.
func (t *table) ids(yield func(uint32) bool) {
	if t == nil {
		return
	}
	for id := range t.loose {
		if !yield(id) {
			return
		}
	}
	for id := range t.packed {
		if !yield(id) {
			return
		}
	}
}

// put replaces a record, or removes it if data is empty. It returns the one before.
func (t *table) put(id uint32, data []byte) (old []byte) {
	if old = t.loose[id]; old == nil {
		old = t.unpack(id)
	}
	if len(data) == 0 {
		delete(t.loose, id)
	} else if t.loose[id] = data; len(t.loose) >= 2*chunkRecords {
		t.pack()
	}
	return old
}

func (t *table) pack() {
	ids, size := make([]uint32, 0, chunkRecords), 0
	for id, data := range t.loose {
		if ids, size = append(ids, id), size+len(data); len(ids) == chunkRecords {
			break
		}
	}
	place := uint32(len(t.chunks))
	if n := len(t.free) - 1; n >= 0 {
		place, t.free = t.free[n], t.free[:n]
	} else {
		t.chunks = append(t.chunks, chunk{})
	}
	data := make([]byte, 0, size)
	for _, id := range ids {
		from := len(data)
		data = append(data, t.loose[id]...)
		t.packed[id] = extent{place, uint32(from), uint32(len(data))}
		delete(t.loose, id)
	}
	t.chunks[place] = chunk{data, ids, size}
}

// unpack takes a record out of its chunk, and breaks the chunk up once half of it is dead.
func (t *table) unpack(id uint32) []byte {
	e, ok := t.packed[id]
	if !ok {
		return nil
	}
	delete(t.packed, id)
	c := &t.chunks[e.chunk]
	old := c.data[e.from:e.to:e.to]
	if c.live -= len(old); 2*c.live < len(c.data) {
		for _, other := range c.ids {
			if o, ok := t.packed[other]; ok && o.chunk == e.chunk {
				t.loose[other] = append([]byte(nil), c.data[o.from:o.to]...)
				delete(t.packed, other)
			}
		}
		*c, t.free = chunk{}, append(t.free, e.chunk)
	}
	return old
}
