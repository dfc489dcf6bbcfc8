package exchange

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// ScriptStep is one of: an announcement, a prompt with its rules, or a report.
type ScriptStep struct {
	Play   string `yaml:"play"`
	Prompt string `yaml:"prompt"`
	Min    uint32 `yaml:"min"`
	Max    uint32 `yaml:"max"`
	End    string `yaml:"end"`
	// Report sends the replies so far, and waits for ScriptInformation.
	Report bool `yaml:"report"`
}

// maxReply is the most digits that INAP lets a prompt collect.
const maxReply = 127

// Check says what is wrong with the step, or returns nil.
func (s ScriptStep) Check() error {
	switch {
	case len(without([]bool{s.Play != "", s.Prompt != "", s.Report}, false)) != 1:
		return errors.New("give one of play, prompt and report")
	case s.Prompt == "" && (s.Min != 0 || s.Max != 0 || s.End != ""):
		return errors.New("min, max and end belong to a prompt")
	case s.Max > maxReply || s.Min > cmp.Or(s.Max, maxReply):
		return fmt.Errorf("min is at most max, and max at most %d", maxReply)
	case strings.Trim(s.End, "0123456789*#") != "":
		return fmt.Errorf("end %q: use the keys 0 to 9, * and #", s.End)
	}
	return nil
}

// script is a run of one.
type script struct {
	id *inapv1.Code
	// steps are those still to do.
	steps   []ScriptStep
	parts   []*inapv1.VariablePart
	replies []string
	paused  bool
}

func (x *Exchange) loadScript(arg *inapv1.ScriptRunArg) (*script, error) {
	steps, ok := x.config.Scripts[arg.GetUiScriptId().GetLocal()]
	if !ok || arg.GetUiScriptId().GetGlobal() != "" {
		return nil, refuse(inap.ErrorUnavailableResource, "the resource has no such script")
	}
	for _, step := range steps {
		if _, ok := x.announcementID(cmp.Or(step.Play, step.Prompt)); !ok && !step.Report {
			return nil, refuse(inap.ErrorUnavailableResource, "the script's announcement %q is in no list", step.Play+step.Prompt)
		}
	}
	s := &script{id: arg.GetUiScriptId(), steps: steps}
	return s, s.inform(arg.GetUiScriptSpecificInfo())
}

func (x *Exchange) announcementID(name string) (uint32, bool) {
	if i := slices.IndexFunc(x.config.Announcements, func(a Announcement) bool { return a.Name == name }); i >= 0 {
		return x.config.Announcements[i].ID, true
	}
	id, err := strconv.ParseUint(name, 10, 31)
	return uint32(id), err == nil
}

// inform takes specific information as the variable parts of the announcements that follow.
func (s *script) inform(info []byte) error {
	if len(info) == 0 {
		return nil
	}
	outer := ber.Cursor(info)
	items, err := outer.Enter(ber.Sequence)
	var parts []*inapv1.VariablePart
	for err == nil && !items.Empty() {
		var e ber.Element
		e, err = items.Read(ber.IA5String)
		parts = append(parts, &inapv1.VariablePart{Part: &inapv1.VariablePart_Number{Number: &inapv1.Digits{Digits: string(e.Content)}}})
	}
	if err != nil {
		return refuse(inap.ErrorUnexpectedDataValue, "a script takes a SEQUENCE OF IA5String")
	}
	s.parts = parts
	return nil
}

// runScript does the next step of the first job.
func (x *Exchange) runScript(r *resource, j *job) {
	s := j.script
	if len(s.steps) == 0 {
		x.scriptEvent(r, j, true)
		x.finishJob(r)
		return
	}
	step := s.steps[0]
	s.steps = s.steps[1:]
	id, _ := x.announcementID(cmp.Or(step.Play, step.Prompt))
	info := &inapv1.InformationToSend{Information: &inapv1.InformationToSend_InbandInfo{InbandInfo: &inapv1.InbandInfo{
		MessageId: &inapv1.MessageID{Message: &inapv1.MessageID_VariableMessage{
			VariableMessage: &inapv1.VariableMessage{ElementaryMessageId: id, VariableParts: s.parts},
		}},
	}}}
	switch {
	case step.Report:
		s.paused = true
		x.scriptEvent(r, j, false)
	case step.Prompt != "":
		rules := &inapv1.CollectedDigits{
			MinimumNbOfDigits: step.Min, MaximumNbOfDigits: cmp.Or(step.Max, maxReply), EndOfReplyDigit: step.End, InterruptableAnnInd: new(true),
		}
		x.ask(r, info, rules, func(digits string, ok bool) {
			if !ok {
				digits = ""
			}
			s.replies = append(s.replies, strings.TrimSuffix(digits, step.End))
			x.runScript(r, j)
		})
	default:
		x.play(r, nil, info, func() { x.runScript(r, j) })
	}
}

func (x *Exchange) scriptEvent(r *resource, j *job, last bool) {
	s := j.script
	arg := &inapv1.ScriptEventArg{UiScriptId: s.id, LastEventIndicator: last}
	if !r.assisting {
		arg.CallSegmentId = r.segment.id
	}
	if len(s.replies) > 0 {
		b := ber.NewBuilder(nil)
		b.Nest(ber.Sequence, func() {
			for _, reply := range s.replies {
				b.Text(ber.IA5String, reply)
			}
		})
		var err error
		arg.UiScriptResult, err = b.Bytes()
		x.fault(err)
	}
	s.replies = nil
	x.invoke(j.dialogue, &inapv1.Operation{Argument: &inapv1.Operation_ScriptEvent{ScriptEvent: arg}})
}

// steerScript carries out ScriptInformation and ScriptClose.
func (x *Exchange) steerScript(r *resource, in invocation) error {
	info, closing := in.op.GetScriptInformation(), in.op.GetScriptClose()
	id := cmp.Or(info.GetUiScriptId(), closing.GetUiScriptId()).GetLocal()
	if len(r.jobs) == 0 || r.jobs[0].script == nil || r.jobs[0].script.id.GetLocal() != id {
		return refuse(inap.ErrorUnexpectedComponentSequence, "script %d is not running", id)
	}
	j := r.jobs[0]
	if closing != nil {
		x.finishJob(r)
		return nil
	}
	err := j.script.inform(info.GetUiScriptSpecificInfo())
	if err == nil && j.script.paused {
		j.script.paused = false
		x.runScript(r, j)
	}
	return err
}
