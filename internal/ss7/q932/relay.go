package q932

import (
	"errors"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// MaxComponentInfo bounds what follows a component's invoke id, if INAP is to carry it as componentInfo.
const MaxComponentInfo = 118

// The elements of an EMBEDDED PDV (X.680 §36.5).
const (
	pdvIdentification = ber.Context | ber.Constructed // [0]
	pdvFixed          = ber.Context | 5
	pdvData           = ber.Context | 2
)

var componentKinds = map[inapv1.ComponentType]tcap.ComponentKind{
	inapv1.ComponentType_COMPONENT_TYPE_INVOKE:   tcap.Invoke,
	inapv1.ComponentType_COMPONENT_TYPE_R_RESULT: tcap.ReturnResultLast,
	inapv1.ComponentType_COMPONENT_TYPE_R_ERROR:  tcap.ReturnError,
	inapv1.ComponentType_COMPONENT_TYPE_R_REJECT: tcap.Reject,
}

// TypeOf returns INAP's name for the kind of a component.
func TypeOf(c *tcap.Component) inapv1.ComponentType {
	for t, kind := range componentKinds {
		if kind == c.Kind {
			return t
		}
	}
	return inapv1.ComponentType_COMPONENT_TYPE_R_RESULT
}

// Wrap codes a component for INAP (Q.1238.7 §11.9): what follows its invoke id, which is nil
// if nothing does, or all of it as an EMBEDDED PDV if that is asked for or the rest is too long.
func Wrap(c *tcap.Component, embed bool) (*inapv1.Component, error) {
	whole, err := c.Append(nil)
	if err != nil {
		return nil, err
	}
	e, _ := ber.Parse(whole) // it has just been written
	info := e.Children()
	_, _ = info.Next()
	switch {
	case embed || len(info) > MaxComponentInfo:
		var b ber.Builder
		b.Nest(pdvIdentification, func() { b.Null(pdvFixed) })
		b.Add(pdvData, whole)
		pdv, err := b.Bytes()
		return &inapv1.Component{Component: &inapv1.Component_RelayedComponent{RelayedComponent: pdv}}, err
	case len(info) == 0:
		return nil, nil
	}
	return &inapv1.Component{Component: &inapv1.Component_ComponentInfo{ComponentInfo: info}}, nil
}

// Unwrap reads a component in either form. One from componentInfo has the invoke id 0.
func Unwrap(kind inapv1.ComponentType, in *inapv1.Component) (tcap.Component, error) {
	var b ber.Builder
	if pdv := ber.Cursor(in.GetRelayedComponent()); pdv != nil {
		_, missing := pdv.Enter(pdvIdentification)
		data, err := pdv.Read(pdvData)
		b.Fail(errors.Join(missing, err))
		b.Raw(data.Content)
	} else {
		b.Nest(ber.Context|ber.Constructed|ber.Tag(componentKinds[kind]), func() {
			b.Int(ber.Integer, 0)
			b.Raw(in.GetComponentInfo())
		})
	}
	whole, err := b.Bytes()
	if err != nil {
		return tcap.Component{}, err
	}
	return ParseComponent(whole)
}

// ParseComponent reads one whole component, with nothing after it.
func ParseComponent(whole ber.Cursor) (tcap.Component, error) {
	c, err := tcap.DecodeComponent(&whole)
	return c, errors.Join(err, whole.End())
}
