package scenario

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ladder"
)

// PhoneHelp says what Converse reads.
const PhoneHelp = `Type a number to dial it, and digits, * and # to key them; then Enter. Also:
  answer, hang up       on your phone
  Bob answers           any action of a scenario, on any phone
  use Bob               makes that phone yours
  help, quit
`

var shortCommands = map[string]string{"answer": "answers", "a": "answers", "hang up": "hangs up", "hangup": "hangs up", "h": "hangs up"}

// Converse lets a person use the phones of s, until the input ends. With signalling, it also shows the operations.
func (b *Bench) Converse(ctx context.Context, s *Scenario, phone string, in io.Reader, out io.Writer, signalling bool) error {
	if _, err := s.phone(phone); err != nil {
		return err
	}
	r := b.newRun(s)
	say := func(text string) {
		for _, line := range ladder.Wrap(text, ladder.Width) { // which leaves out what would steer a terminal
			fmt.Fprintln(out, line)
		}
	}
	r.show = func(e *exchange.Event) { say(r.narrate(e, signalling)) }
	if err := r.provision(ctx); err != nil {
		return fmt.Errorf("provision: %w", err)
	}
	for _, name := range s.phoneNames() {
		say(fmt.Sprintf("%s has the number %s.", name, s.Phones[name].Number))
	}
	fmt.Fprintf(out, "You are at the phone %s.\n%s", phone, PhoneHelp)

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	lines, readErr := readLines(ctx, in)
	for {
		err := r.settle(ctx)
		if err == nil {
			err = r.listen(ctx, time.Hour, func() bool { return len(lines) > 0 || r.stirred })
		}
		if err = b.fatal(ctx, err); err != nil {
			if errors.Is(err, context.Cause(ctx)) { // an interrupt is a way to quit
				err = nil
			}
			return errors.Join(r.hangUpAll(ctx), err)
		}
		if len(lines) == 0 || r.stirred {
			continue
		}
		// Only what a card may still need is kept.
		r.journal = r.journal[max(len(r.journal)-100, 0):]
		switch line := <-lines; {
		case line == endOfInput || line == "quit" || line == "exit":
			return errors.Join(r.hangUpAll(ctx), readErr(line))
		case line == "help" || line == "?":
			fmt.Fprint(out, PhoneHelp)
		case strings.HasPrefix(line, "use "):
			if _, err = s.phone(line[4:]); err == nil {
				phone = line[4:]
			}
		case line != "":
			err = r.command(ctx, phone, line)
		}
		if err != nil {
			say("! " + err.Error())
		}
	}
}

// fatal keeps the errors after which nothing works. The switch's own faults have been shown.
func (b *Bench) fatal(ctx context.Context, err error) error {
	var f fault
	if errors.As(err, &f) && ctx.Err() == nil {
		return nil
	}
	return err
}

const endOfInput = "\n"

// readLines ends with endOfInput. The function returns why, once that has come.
func readLines(ctx context.Context, in io.Reader) (<-chan string, func(line string) error) {
	lines, scanner := make(chan string, 1), bufio.NewScanner(in)
	go func() {
		for line := ""; line != endOfInput; {
			if line = endOfInput; scanner.Scan() {
				line = strings.Join(strings.Fields(scanner.Text()), " ")
			}
			select {
			case lines <- line:
			case <-ctx.Done():
				return
			}
		}
	}()
	return lines, func(line string) error {
		if line != endOfInput {
			return nil
		}
		return scanner.Err()
	}
}

func (r *run) command(ctx context.Context, phone, line string) error {
	var number Number
	switch {
	case shortCommands[line] != "":
		line = phone + " " + shortCommands[line]
	case number.UnmarshalText([]byte(line)) != nil && !keysPattern.MatchString(squeeze(line)):
		if !strings.Contains(line, " ") {
			return errors.New("that is neither a number nor a command: type help")
		}
	case r.x.State(string(r.Phones[phone].Number)) == exchange.Idle:
		line = phone + " dials " + line
	default:
		line = phone + " keys " + line
	}
	step := new(Step)
	if err := r.readSentence(step, line); err != nil {
		return err
	}
	if step.act == nil {
		return errors.New("that is no action: type help")
	}
	return r.do(ctx, step)
}

// hangUpAll leaves the control point with no call, also after an interrupt.
func (r *run) hangUpAll(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	for _, phone := range r.busyPhones() {
		if err := r.hangUp(phone); err != nil {
			return err
		}
	}
	return r.bench.fatal(ctx, r.rest(ctx))
}

// narrate tells an event in a line, or returns nothing.
func (r *run) narrate(e *exchange.Event, signalling bool) string {
	text := describe(e)
	switch e.Kind {
	case exchange.ToLine:
		if e.Text != "" {
			text = fmt.Sprintf("%s \"%s\"", e.Label, e.Text)
		}
		for _, name := range r.phoneNames() {
			if string(r.Phones[name].Number) == e.Line {
				return name + ": " + text
			}
		}
	case exchange.Fault, exchange.Refusal:
		return "! " + text
	case exchange.Internal:
		if signalling || timedOut(e) {
			return "! " + text
		}
	case exchange.ToSCF:
		if signalling {
			return "-> " + text
		}
	case exchange.ToTrunk:
		if signalling {
			return e.Switch + " -> " + e.Peer + ": " + text
		}
	case exchange.FromSCF:
		if signalling {
			return "<- " + text
		}
	}
	return ""
}
