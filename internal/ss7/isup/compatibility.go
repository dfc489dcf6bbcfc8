package isup

import "slices"

// The instruction indicators (Q.763 §3.33 and §3.41). The first four are the same for messages and parameters.
const (
	endNode        = 0x01
	releaseCall    = 0x02
	notify         = 0x04
	discardMessage = 0x08

	// messageElseDiscard: a message that cannot be passed on is discarded, and does not release the call.
	messageElseDiscard = 0x10

	discardParameter = 0x10
	// elseMask is what becomes of a parameter that cannot be passed on. Its other values release the call.
	elseMask             = 0x60
	elseDiscardMessage   = 0x20
	elseDiscardParameter = 0x40

	lastOctet = 0x80
)

// action is what an instruction comes to at this node, the mildest first.
type action uint8

const (
	passOn action = iota
	dropParameter
	dropMessage
	dropCall
)

// messageAction is Q.764 §2.9.5.3.1 and Table 12, for a message of an unknown type.
func messageAction(msg *Message, transit bool) (a action, tell bool) {
	if len(msg.Get(MessageCompatibility)) == 0 {
		return dropMessage, true
	}
	switch i := msg.octet(MessageCompatibility); {
	case transit && i&endNode == 0:
		return passOn, false
	case i&releaseCall != 0:
		return dropCall, false
	case i&discardMessage != 0:
		return dropMessage, i&notify != 0
	case transit:
		return passOn, false
	case i&messageElseDiscard != 0:
		return dropMessage, i&notify != 0
	}
	return dropCall, false
}

// parameterAction is Q.764 §2.9.5.3.2 and Table 13, for an unknown parameter.
func parameterAction(msg *Message, code Code, transit bool) (a action, tell bool) {
	i, given := msg.Instructions(code)
	switch tell = i&notify != 0; {
	case transit && i&endNode == 0:
		return passOn, false
	case !given:
		return dropParameter, true
	case i&releaseCall != 0:
		return dropCall, false
	case i&discardMessage != 0:
		return dropMessage, tell
	case i&discardParameter != 0:
		return dropParameter, tell
	case transit:
		return passOn, false
	case i&elseMask == elseDiscardMessage:
		return dropMessage, tell
	case i&elseMask == elseDiscardParameter:
		return dropParameter, tell
	}
	return dropCall, false
}

// Instructions returns the first octet of instruction indicators that the message gives for a parameter.
func (m *Message) Instructions(code Code) (indicators byte, given bool) {
	for _, b := range m.All(ParameterCompatibility) {
		for len(b) >= 2 {
			if Code(b[0]) == code {
				return b[1], true
			}
			last := slices.IndexFunc(b[1:], func(octet byte) bool { return octet&lastOctet != 0 })
			if last < 0 {
				break
			}
			b = b[last+2:]
		}
	}
	return 0, false
}

// maxDiagnostics bounds the parameters that one cause names.
const maxDiagnostics = 16

// screen removes the unknown parameters that are to be discarded. It returns the gravest
// action, and the parameters that the REL or the notification is to name.
func screen(msg *Message, transit bool) (gravest action, names []byte) {
	var dropped []Code
	for _, p := range msg.optional() {
		if p.Code.Known() {
			continue
		}
		a, tell := parameterAction(msg, p.Code, transit)
		if a > gravest {
			gravest, names = a, nil
		}
		if a == gravest && (tell || a == dropCall) && len(names) < maxDiagnostics && !slices.Contains(names, byte(p.Code)) {
			names = append(names, byte(p.Code))
		}
		if a != passOn {
			dropped = append(dropped, p.Code)
		}
	}
	for _, code := range dropped {
		msg.Remove(code)
	}
	return gravest, names
}

// compatible follows the instructions for what a message has that is unknown, and reports whether the message lives on.
func (m *Machine) compatible(c *circuit, msg *Message, transit bool) bool {
	var a action
	var diagnostics []byte
	cause := UnknownMessage
	if msg.Type.Known() {
		a, diagnostics = screen(msg, transit)
		if cause = UnknownParameter; a == dropMessage && diagnostics != nil {
			cause, diagnostics = MessageWithParameter, []byte{byte(msg.Type), diagnostics[0]}
		}
		if msg.Type == CFN || msg.Type == FRJ { // §2.9.5.2: these are never answered with CFN
			return true
		}
	} else {
		var tell bool
		if a, tell = messageAction(msg, transit); tell || a == dropCall {
			diagnostics = []byte{byte(msg.Type)}
		}
	}
	switch {
	case a == dropCall && c.call != nil:
		m.end(c.call, withCause(REL, cause, diagnostics...), nil)
	case a == dropCall:
		m.release(c, withCause(REL, cause, diagnostics...))
	case diagnostics != nil:
		m.send(c.Circuit, withCause(CFN, cause, diagnostics...))
	}
	return a < dropMessage
}
