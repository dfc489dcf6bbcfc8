package tcap

import (
	"errors"
	"fmt"

	"github.com/chappe/chappe/internal/ss7/ber"
)

// APDU is what a dialogue portion holds (Q.773 §3.2).
type APDU uint8

// The dialogue control APDUs.
const (
	NoAPDU APDU = iota
	AARQ        // dialogue request
	AARE        // dialogue response
	ABRT        // dialogue abort
	AUDT        // unidirectional dialogue
	// UserData is a value in an abstract syntax of the user's own.
	UserData
)

// Diagnostic is the reason in an AARE.
type Diagnostic uint8

// The diagnostics. 2 has one meaning from the user and another from the provider.
const (
	DiagnosticNull                Diagnostic = 0
	DiagnosticNoReason            Diagnostic = 1
	DiagnosticContextNotSupported Diagnostic = 2
	DiagnosticNoCommonPortion     Diagnostic = 2
)

// Version is the state of the protocol version field.
type Version uint8

// An omitted version means version 1.
const (
	Version1 Version = iota
	VersionOmitted
	// VersionOther is a list without version 1. It cannot be sent.
	VersionOther
)

// DialoguePortion is the dialogue portion. The zero value is an absent one.
type DialoguePortion struct {
	Kind    APDU
	Version Version
	// Rejected and Diagnostic are for an AARE.
	Rejected   bool
	Diagnostic Diagnostic
	// FromProvider is the source of an AARE's diagnostic, or of an ABRT.
	FromProvider bool
	Context      ber.OID
	// UserInformation is a series of EXTERNAL values, and for UserData exactly one.
	// On receipt it is not looked into, since some vendors' is broken.
	UserInformation []byte
}

var (
	dialogueAS    = ber.MustOID("0.0.17.773.1.1.1")
	unidialogueAS = ber.MustOID("0.0.17.773.1.2.1")
)

const (
	explicit    = ber.Context | ber.Constructed
	application = ber.Application | ber.Constructed

	tagSingleType       = explicit + 0
	tagOctetAligned     = ber.Context + 1
	tagObjectDescriptor = ber.Tag(7)

	tagRequest  = application + 0
	tagResponse = application + 1
	tagABRT     = application + 4

	tagVersion         = ber.Context + 0
	tagAbortSource     = ber.Context + 0
	tagContext         = explicit + 1
	tagResult          = explicit + 2
	tagDiagnostic      = explicit + 3
	tagFromUser        = explicit + 1
	tagFromProvider    = explicit + 2
	tagUserInformation = explicit + 30
)

func (p *DialoguePortion) decode(portion ber.Cursor) error {
	external, err := portion.Read(ber.External)
	if err == nil {
		err = portion.End()
	}
	if err != nil {
		return err
	}
	c := external.Children()
	reference, _, _ := c.Optional(ber.ObjectIdentifier)
	structured := string(reference.Content) == string(dialogueAS)
	if !structured && string(reference.Content) != string(unidialogueAS) {
		p.Kind, p.UserInformation = UserData, external.Raw
		return nil
	}
	apdu, err := externalValue(c)
	if err != nil {
		return err
	}
	switch {
	case apdu.Tag == tagRequest && !structured:
		p.Kind = AUDT
	case apdu.Tag == tagRequest:
		p.Kind = AARQ
	case apdu.Tag == tagResponse && structured:
		p.Kind = AARE
	case apdu.Tag == tagABRT && structured:
		p.Kind = ABRT
	default:
		return fmt.Errorf("%w: %v is no dialogue APDU", ber.ErrUnexpected, apdu.Tag)
	}
	if err := p.decodeAPDU(apdu.Content); err != nil {
		return fmt.Errorf("%v: %w", p.Kind, err)
	}
	return nil
}

// externalValue reads what follows the direct reference of an EXTERNAL (X.690 §8.18).
func externalValue(c ber.Cursor) (ber.Element, error) {
	e, err := c.Next()
	for err == nil && (e.Tag == ber.Integer || e.Tag.Primitive() == tagObjectDescriptor) {
		e, err = c.Next()
	}
	value := e.Content
	switch {
	case err != nil:
	case e.Tag.Primitive() == tagOctetAligned:
		value, err = e.Bytes()
	case e.Tag != tagSingleType:
		err = fmt.Errorf("%w: %v in an EXTERNAL", ber.ErrUnexpected, e.Tag)
	}
	if err != nil {
		return ber.Element{}, err
	}
	return ber.Parse(value)
}

func (p *DialoguePortion) decodeAPDU(c ber.Cursor) (err error) {
	if p.Kind == ABRT {
		var source int64
		source, err = c.Int(tagAbortSource)
		p.FromProvider = source != 0
	} else if err = p.decodeContext(&c); err == nil && p.Kind == AARE {
		err = p.decodeResult(&c)
	}
	if err != nil {
		return err
	}
	if c.Peek() != tagUserInformation {
		return c.End()
	}
	// It is the last field, so even a wrong length leaves no doubt where it ends.
	if e, err := ber.Parse(c); err == nil {
		p.UserInformation = e.Content
	} else if _, start, _, err := ber.Header(c); err == nil {
		p.UserInformation = c[start:]
	}
	return nil
}

func (p *DialoguePortion) decodeContext(c *ber.Cursor) error {
	p.Version = VersionOmitted
	if c.Peek().Primitive() == tagVersion {
		e, err := c.Next()
		if err != nil {
			return err
		}
		bits, count, err := e.Bits()
		if err != nil {
			return err
		}
		if p.Version = VersionOther; count > 0 && bits[0]&0x80 != 0 {
			p.Version = Version1
		}
	}
	name, err := c.Enter(tagContext)
	if err != nil {
		return err
	}
	e, err := name.Read(ber.ObjectIdentifier)
	if err == nil {
		p.Context, err = e.OID()
	}
	return err
}

func (p *DialoguePortion) decodeResult(c *ber.Cursor) error {
	result, err := explicitInt(c, tagResult)
	if err != nil {
		return err
	}
	source, err := c.Enter(tagDiagnostic)
	if err != nil {
		return err
	}
	p.Rejected, p.FromProvider = result != 0, source.Peek() == tagFromProvider
	diagnostic, err := explicitInt(&source, p.sourceTag())
	if p.Diagnostic = Diagnostic(diagnostic); int64(p.Diagnostic) != diagnostic {
		p.Diagnostic = DiagnosticNoReason
	}
	return err
}

func (p *DialoguePortion) sourceTag() ber.Tag {
	if p.FromProvider {
		return tagFromProvider
	}
	return tagFromUser
}

func explicitInt(c *ber.Cursor, tag ber.Tag) (int64, error) {
	inner, err := c.Enter(tag)
	if err != nil {
		return 0, err
	}
	return inner.Int(ber.Integer)
}

func (p *DialoguePortion) add(b *ber.Builder) {
	syntax, tag := dialogueAS, tagRequest
	switch p.Kind {
	case NoAPDU:
		return
	case UserData:
		if e, err := ber.Parse(p.UserInformation); err != nil || e.Tag != ber.External {
			b.Fail(errors.New("outside a dialogue APDU, the user information must be exactly one EXTERNAL"))
		}
		b.Add(tagDialogue, p.UserInformation)
		return
	case AUDT:
		syntax = unidialogueAS
	case AARE:
		tag = tagResponse
	case ABRT:
		tag = tagABRT
	}
	portion := b.Open(tagDialogue)
	external := b.Open(ber.External)
	b.OID(ber.ObjectIdentifier, syntax)
	value := b.Open(tagSingleType)
	apdu := b.Open(tag)
	p.addFields(b)
	b.Close(apdu)
	b.Close(value)
	b.Close(external)
	b.Close(portion)
}

func (p *DialoguePortion) addFields(b *ber.Builder) {
	if p.Kind == ABRT {
		b.Int(tagAbortSource, oneIf(p.FromProvider))
	} else {
		switch p.Version {
		case Version1:
			b.Bits(tagVersion, []byte{0x80}, 1)
		case VersionOther:
			b.Fail(errors.New("only protocol version 1 can be sent"))
		}
		b.Nest(tagContext, func() { b.OID(ber.ObjectIdentifier, p.Context) })
	}
	if p.Kind == AARE {
		b.Nest(tagResult, func() { b.Int(ber.Integer, oneIf(p.Rejected)) })
		b.Nest(tagDiagnostic, func() {
			b.Nest(p.sourceTag(), func() { b.Int(ber.Integer, int64(p.Diagnostic)) })
		})
	}
	if len(p.UserInformation) > 0 {
		b.Add(tagUserInformation, p.UserInformation)
	}
}

func oneIf(set bool) int64 {
	if set {
		return 1
	}
	return 0
}
