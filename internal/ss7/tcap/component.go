package tcap

import (
	"errors"
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/ber"
)

// ComponentKind is the number of a component's tag (Q.773 §3.1), or a primitive that stays on this side.
type ComponentKind uint8

// The kinds of component.
const (
	Invoke              ComponentKind = 1
	ReturnResultLast    ComponentKind = 2
	ReturnError         ComponentKind = 3
	Reject              ComponentKind = 4
	ReturnResultNotLast ComponentKind = 7

	// LocalReject is TC-L-REJECT: the machine refused a component that it received.
	LocalReject ComponentKind = 32
	// Timeout is TC-L-CANCEL: the timer of one of our invocations ran out.
	Timeout ComponentKind = 33
	// Cancel is TC-U-CANCEL: the user forgets one of its invocations.
	Cancel ComponentKind = 34
)

func (k ComponentKind) onWire() bool { return k >= Invoke && k <= Reject || k == ReturnResultNotLast }

// Code is an operation or error code. It is global if Global is set.
type Code struct {
	Local  int32
	Global ber.OID
}

// Problem is that of a Reject: 256 times its type, plus its code.
type Problem uint16

// The types of problem, as Problem.Type returns them.
const (
	GeneralProblem Problem = iota << 8
	InvokeProblem
	ResultProblem
	ErrorProblem
)

// The problems of Q.773 §3.1.
const (
	UnrecognizedComponent    = GeneralProblem + 0
	MistypedComponent        = GeneralProblem + 1
	BadlyStructuredComponent = GeneralProblem + 2

	DuplicateInvokeID         = InvokeProblem + 0
	UnrecognizedOperation     = InvokeProblem + 1
	MistypedArgument          = InvokeProblem + 2
	InvokeResourceLimitation  = InvokeProblem + 3
	InitiatingRelease         = InvokeProblem + 4
	UnrecognizedLinkedID      = InvokeProblem + 5
	LinkedResponseUnexpected  = InvokeProblem + 6
	UnexpectedLinkedOperation = InvokeProblem + 7

	ResultUnrecognizedInvokeID = ResultProblem + 0
	ReturnResultUnexpected     = ResultProblem + 1
	MistypedResult             = ResultProblem + 2

	ErrorUnrecognizedInvokeID = ErrorProblem + 0
	ReturnErrorUnexpected     = ErrorProblem + 1
	UnrecognizedError         = ErrorProblem + 2
	UnexpectedError           = ErrorProblem + 3
	MistypedErrorParameter    = ErrorProblem + 4
)

// Type returns GeneralProblem, InvokeProblem, ResultProblem or ErrorProblem.
func (p Problem) Type() Problem { return p &^ 0xff }

// Code returns the value on the wire.
func (p Problem) Code() uint8 { return uint8(p) }

// Class is an operation class of Q.771: 1 reports success and failure, 2 only
// failure, 3 only success and 4 neither.
type Class uint8

func (c Class) reportsSuccess() bool { return c == 1 || c == 3 }
func (c Class) reportsFailure() bool { return c == 1 || c == 2 }

// Component is a component, or a component primitive.
type Component struct {
	Kind     ComponentKind
	InvokeID int8
	// NoInvokeID marks a Reject whose invoke id was not derivable.
	NoInvokeID bool
	// Linked says that an Invoke has a LinkedID.
	Linked   bool
	LinkedID int8
	// HasOperation says that Operation is known. An Invoke, and a result with a parameter, are sent with it in any case.
	HasOperation bool
	Problem      Problem
	Operation    Code
	Error        Code
	// Parameter is one whole element as it came, or nothing.
	Parameter []byte

	// Timeout and Class are for an Invoke given to Dialogue.Send.
	Timeout time.Duration
	Class   Class
	// ReportTimeout asks to be told of the time-out of class 2 or 4, for which it is the normal end.
	ReportTimeout bool
}

const (
	tagLinkedID       = ber.Context + 0
	tagLinkedIDAbsent = ber.Context + 1
)

func (c *Component) decode(portion *ber.Cursor) *Fault {
	rest := *portion
	tag := rest.Peek()
	if kind := ComponentKind(tag); tag == explicit|ber.Tag(kind) && kind.onWire() {
		c.Kind = kind
	}
	e, err := portion.Next()
	problem := BadlyStructuredComponent
	if c.Kind == 0 && tag != 0 {
		problem, err = UnrecognizedComponent, fmt.Errorf("unknown component type %v", tag)
	} else if err == nil {
		if err = c.decodeFields(e.Content); err == nil {
			return nil
		}
		if !ber.Structural(err) {
			problem = MistypedComponent
		}
	}
	reject := Component{Kind: Reject, Problem: problem, NoInvokeID: true}
	if c.Kind != 0 {
		err = fmt.Errorf("%v: %w", c.Kind, err)
		if _, start, _, bad := ber.Header(rest); bad == nil {
			fields := rest[start:]
			if e.Raw != nil {
				fields = e.Content
			}
			reject.InvokeID, bad = readInvokeID(&fields, ber.Integer)
			reject.NoInvokeID = bad != nil
		}
	}
	return &Fault{Portion: InComponent, Reject: reject, Kind: c.Kind, Err: err}
}

func (c *Component) decodeFields(f ber.Cursor) (err error) {
	if c.Kind == Reject && f.Peek() == ber.Null {
		c.NoInvokeID = true
		_, err = f.Next()
	} else {
		c.InvokeID, err = readInvokeID(&f, ber.Integer)
	}
	if err != nil {
		return err
	}
	switch c.Kind {
	case Invoke:
		err = c.decodeInvoke(&f)
	case ReturnError:
		c.Error, err = readCode(&f)
	case Reject:
		return c.decodeProblem(f)
	default:
		return c.decodeResult(f)
	}
	if err != nil {
		return err
	}
	return c.decodeParameter(f)
}

func (c *Component) decodeInvoke(f *ber.Cursor) (err error) {
	switch f.Peek() {
	case tagLinkedID:
		c.Linked = true
		c.LinkedID, err = readInvokeID(f, tagLinkedID)
	case tagLinkedIDAbsent: // X.880's way to say that there is none
		_, err = f.Next()
	}
	if err == nil {
		c.HasOperation = true
		c.Operation, err = readCode(f)
	}
	return err
}

func (c *Component) decodeResult(f ber.Cursor) error {
	if f.Empty() {
		return nil
	}
	result, err := f.Enter(ber.Sequence)
	if err == nil {
		err = f.End()
	}
	if err != nil {
		return err
	}
	c.HasOperation = true
	if c.Operation, err = readCode(&result); err != nil {
		return err
	}
	return c.decodeParameter(result)
}

func (c *Component) decodeParameter(f ber.Cursor) error {
	if f.Empty() {
		return nil
	}
	e, err := f.Next()
	if err != nil {
		return err
	}
	c.Parameter = e.Raw
	return f.End()
}

func (c *Component) decodeProblem(f ber.Cursor) error {
	e, err := f.Next()
	if err != nil {
		return err
	}
	if e.Tag < ber.Context || e.Tag > ber.Context|3 {
		return fmt.Errorf("%w: %v is no problem type", ber.ErrUnexpected, e.Tag)
	}
	code, err := e.Int()
	if err != nil {
		return err
	}
	if code < 0 || code > 0xff {
		return fmt.Errorf("%w: problem code %d", ber.ErrValue, code)
	}
	c.Problem = Problem(e.Tag.Number())<<8 | Problem(code)
	return f.End()
}

func readInvokeID(f *ber.Cursor, tag ber.Tag) (int8, error) {
	id, err := f.Int(tag)
	if err == nil && int64(int8(id)) != id {
		return 0, fmt.Errorf("%w: invoke id %d is outside -128 to 127", ber.ErrValue, id)
	}
	return int8(id), err
}

func readCode(f *ber.Cursor) (Code, error) {
	if f.Peek() == ber.ObjectIdentifier {
		e, err := f.Next()
		if err != nil {
			return Code{}, err
		}
		oid, err := e.OID()
		return Code{Global: oid}, err
	}
	code, err := f.Int(ber.Integer)
	if err == nil && int64(int32(code)) != code {
		return Code{}, fmt.Errorf("%w: code %d does not fit 32 bits", ber.ErrValue, code)
	}
	return Code{Local: int32(code)}, err
}

// DecodeComponent reads one component from the front of c. Q.932 carries the same ones. Its error is a *Fault.
func DecodeComponent(c *ber.Cursor) (Component, error) {
	var component Component
	if fault := component.decode(c); fault != nil {
		return Component{}, fault
	}
	return component, nil
}

// Append adds the encoded component to dst.
func (c *Component) Append(dst []byte) ([]byte, error) {
	b := ber.NewBuilder(dst)
	c.add(&b)
	return b.Bytes()
}

func (c *Component) add(b *ber.Builder) {
	if len(c.Parameter) > 0 {
		if _, err := ber.Parse(c.Parameter); err != nil {
			b.Fail(fmt.Errorf("the parameter of %v %d is not one BER element: %w", c.Kind, c.InvokeID, err))
		}
	}
	whole := b.Open(explicit | ber.Tag(c.Kind))
	if c.Kind == Reject && c.NoInvokeID {
		b.Null(ber.Null)
	} else {
		b.Int(ber.Integer, int64(c.InvokeID))
	}
	switch c.Kind {
	case Invoke:
		if c.Linked {
			b.Int(tagLinkedID, int64(c.LinkedID))
		}
		c.Operation.add(b)
		b.Raw(c.Parameter)
	case ReturnResultLast, ReturnResultNotLast:
		if c.HasOperation || len(c.Parameter) > 0 {
			result := b.Open(ber.Sequence)
			c.Operation.add(b)
			b.Raw(c.Parameter)
			b.Close(result)
		}
	case ReturnError:
		c.Error.add(b)
		b.Raw(c.Parameter)
	case Reject:
		if c.Problem.Type() > ErrorProblem {
			b.Fail(errors.New("a Reject needs one of the four problem types"))
		}
		b.Int(ber.Context|ber.Tag(c.Problem>>8), int64(c.Problem.Code()))
	default:
		b.Fail(fmt.Errorf("a component of the kind %v cannot be sent", c.Kind))
	}
	b.Close(whole)
}

func (c Code) add(b *ber.Builder) {
	if c.Global != "" {
		b.OID(ber.ObjectIdentifier, c.Global)
	} else {
		b.Int(ber.Integer, int64(c.Local))
	}
}
