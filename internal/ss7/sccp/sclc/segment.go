package sclc

import (
	"fmt"
	"slices"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Format says which connectionless messages a point takes.
type Format uint8

// The formats.
const (
	// Auto sends UDT while the data fits, and XUDT segments otherwise.
	Auto Format = iota
	// OnlyUDT is for a point that follows the 1988 edition.
	OnlyUDT
	// AlwaysXUDT gives every message a hop counter.
	AlwaysXUDT
	// Long sends LUDT instead of segments, over a broadband MTP.
	Long
)

var formatNames = []string{Auto: "auto", OnlyUDT: "udt", AlwaysXUDT: "xudt", Long: "ludt"}

// UnmarshalText reads the name of a format, for configuration files.
func (f *Format) UnmarshalText(text []byte) error {
	i := slices.Index(formatNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q: use auto, udt, xudt or ludt", text)
	}
	*f = Format(i)
	return nil
}

func segmented(m *sccp.Message) bool {
	return m.HasSegmentation && (!m.Segmentation.First || m.Segmentation.Remaining > 0)
}

// transfer sends m, which it may change, in the form that the point takes.
func (c *Machine) transfer(dpc pointcode.Code, sls uint8, m *sccp.Message) (cause sccp.ReturnCause, ok bool) {
	format := c.config.Format(dpc)
	service := m.Type.Service()
	plain := (m.Type == sccp.UDT || m.Type == sccp.UDTS) && !m.HasImportance
	if m.HopCounter == 0 {
		m.HopCounter = c.config.Hops
	}
	switch {
	case format == OnlyUDT:
		if become(m, sccp.UDT); !service && (segmented(m) || len(m.Data) > room(m)) {
			return sccp.ReturnSegmentationUnsupported, false
		}
	case plain && (service || format != AlwaysXUDT && len(m.Data) <= room(m)):
		// The sender of a UDT may not know XUDTS.
	default:
		if become(m, sccp.XUDT); len(m.Data) > room(m) && format == Long {
			become(m, sccp.LUDT)
		}
	}
	if limit := room(m); len(m.Data) > limit {
		if limit < 1 || !service && (segmented(m) || m.Type == sccp.LUDT) {
			return sccp.ReturnSegmentationFailure, false
		}
		if !service {
			return sccp.ReturnSegmentationFailure, c.segment(dpc, sls, m)
		}
		m.Data = m.Data[:limit] // its start is enough to tell the sender which message it was
	}
	c.emit(Transfer, dpc, sls, m)
	return 0, true
}

// become gives m a unitdata type, or the service type that follows it.
func become(m *sccp.Message, unitdata sccp.Type) {
	if m.Type.Service() {
		unitdata++
	}
	m.Type = unitdata
}

// room returns the most data that fits beside the rest of m.
func room(m *sccp.Message) int {
	overhead := m.Len() - len(m.Data)
	switch {
	case m.Type == sccp.LUDT || m.Type == sccp.LUDTS:
		return min(sccp.MaxMessage-overhead, sccp.MaxLongData)
	case m.Type == sccp.UDT || m.Type == sccp.UDTS || !m.HasImportance && !m.HasSegmentation && len(m.Unknown) == 0:
		return min(sccp.MaxNarrowband-overhead, sccp.MaxData)
	default:
		// The pointer to the optional part spans itself and three lengths too.
		return min(sccp.MaxNarrowband-overhead, 255-4-m.Called.Len()-m.Calling.Len())
	}
}

// segment sends an XUDT in parts. No part is longer than the first, since a
// receiver may size its buffer by that one.
func (c *Machine) segment(dpc pointcode.Code, sls uint8, m *sccp.Message) bool {
	m.HasSegmentation = true
	limit, rest := room(m), m.Data
	if len(rest) > limit*sccp.MaxSegments {
		return false
	}
	c.reference = (c.reference + 1) % sccp.MaxReference
	m.Segmentation = sccp.Segmentation{First: true, InSequence: m.Class == 1, Reference: c.reference}
	m.Class = 1
	for left := (len(rest) + limit - 1) / limit; left > 0; left-- {
		size := (len(rest) + left - 1) / left
		m.Data, rest = rest[:size], rest[size:]
		m.Segmentation.Remaining = uint8(left - 1)
		c.emit(Transfer, dpc, sls, m)
		m.Segmentation.First, m.ReturnOnError = false, false
	}
	return true
}
