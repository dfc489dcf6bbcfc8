package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/scenario"
)

// player has what the commands that run the simulated switch share.
type player struct {
	cmd                      *cobra.Command
	dialect, pcap, catalogue string
	json                     bool
	// announcements are those of the catalogue file, once it is loaded.
	announcements []exchange.Announcement

	introduction string
	// atOnce is how many scenarios may run at a time, and brief says which get no ladder if they pass.
	atOnce int
	brief  func(name string) bool
}

func switchFlags(cmd *cobra.Command) *player {
	p := &player{cmd: cmd, atOnce: 1, brief: func(string) bool { return false }}
	cmd.Flags().StringVar(&p.dialect, "dialect", "", "ask in this `dialect`, not the scenario's: "+strings.Join(exchange.DialectNames(), ", "))
	cmd.Flags().StringVar(&p.pcap, "pcap", "", "write the signalling to this `file`, for Wireshark")
	cmd.Flags().StringVar(&p.catalogue, "announcements", "", "give the switch the recordings that this `file` lists")
	return p
}

func scenarioFlags(cmd *cobra.Command) *player {
	p := switchFlags(cmd)
	cmd.Flags().BoolVar(&p.json, "json", false, "print one JSON object a line for each scenario")
	return p
}

// prepare reads the catalogue, and gives the scenarios the dialect of the flag.
func (p *player) prepare(all ...*scenario.Scenario) (err error) {
	for _, s := range all {
		if p.dialect != "" {
			if err := s.Dialect.UnmarshalText([]byte(p.dialect)); err != nil {
				return err
			}
		}
	}
	if p.catalogue != "" {
		p.announcements, err = scenario.LoadAnnouncements(p.catalogue)
	}
	return err
}

// capturing calls use with the writer of --pcap, or nil.
func (p *player) capturing(inputs []string, use func(*capture.Writer) error) error {
	if slices.ContainsFunc(append(inputs, p.catalogue), func(name string) bool { return sameFile(name, p.pcap) }) {
		return errors.New("--pcap: that would overwrite the scenario or its announcements")
	}
	return withPcap(p.pcap, use)
}

type playFunc func(ctx context.Context, s *scenario.Scenario, record func(capture.Message)) (*scenario.Result, error)

// performance is one scenario's turn.
type performance struct {
	done   chan struct{}
	result *scenario.Result
	err    error

	mu       sync.Mutex
	messages []capture.Message
}

func (f *performance) record(m capture.Message) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.messages = append(f.messages, m)
}

// play loads the scenarios, plays each, and prints the results in order.
func (p *player) play(names []string, play playFunc) error {
	var all []*scenario.Scenario
	for _, name := range names {
		s, err := scenario.Load(name)
		if err != nil {
			return err
		}
		all = append(all, s)
	}
	if err := p.prepare(all...); err != nil {
		return err
	}
	return p.capturing(names, func(pcap *capture.Writer) error {
		var workers sync.WaitGroup
		defer workers.Wait()
		ctx, cancel := context.WithCancel(p.cmd.Context())
		defer cancel()
		turns, queue := make([]*performance, len(all)), make(chan int, len(all))
		for i := range all {
			turns[i] = &performance{done: make(chan struct{})}
			queue <- i
		}
		close(queue)
		for range p.atOnce {
			workers.Go(func() {
				for i := range queue {
					turn := turns[i]
					var record func(capture.Message)
					if pcap != nil {
						record = turn.record
					}
					if turn.err = ctx.Err(); turn.err == nil {
						turn.result, turn.err = play(ctx, all[i], record)
					}
					close(turn.done)
				}
			})
		}
		return p.report(turns, pcap)
	})
}

func (p *player) report(turns []*performance, pcap *capture.Writer) (failures error) {
	var last time.Time
	out, before, drawn, briefly := p.cmd.OutOrStdout(), p.introduction, false, 0
	for _, turn := range turns {
		<-turn.done
		last = turn.write(pcap, last)
		result, err := turn.result, turn.err
		switch {
		case err != nil:
		case p.json:
			err = console.JSON(out, result)
		case result.Passed && p.brief(result.Name):
			if briefly++; !drawn {
				before = ""
			}
			_, err = fmt.Fprint(out, before, result.Verdict())
			before, drawn = "\n", false
		default:
			_, err = fmt.Fprint(out, before, result)
			before, drawn = "\n", true
		}
		if result != nil && !result.Passed {
			failures = errors.Join(failures, fmt.Errorf("%s failed: %s", result.Name, result.Failure))
		}
		if err != nil || p.cmd.Context().Err() != nil {
			return errors.Join(failures, err, p.cmd.Context().Err())
		}
	}
	if briefly > 0 && p.introduction != "" {
		fmt.Fprintln(out, "\n\"chappe demo NAME\" draws any of these.")
	}
	return failures
}

// write adds the messages to a capture, moved so that its time never runs back, and returns the last one's time.
func (f *performance) write(pcap *capture.Writer, last time.Time) time.Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	var shift time.Duration
	for i, m := range f.messages {
		if i == 0 && m.Time.Before(last) {
			shift = last.Sub(m.Time)
		}
		m.Time = m.Time.Add(shift)
		last = m.Time
		_ = pcap.Write(m) // the writer keeps its first error for whoever closes the file
	}
	f.messages = nil
	return last
}
