package upt

import (
	"bytes"
	"errors"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// The command types of the SDF's challenges.
const (
	commandTerminal = 1 // a card in the terminal, reached by user-to-service information
	commandKeypad   = 2 // a card with keys and a display
)

const cardTimer = "card"

var errNoCard = halt{Outcome: "no_card"}

// challenge is strong authentication in two passes (§7.1.2.1). It returns the user.
func (s *session) challenge(who claim) (string, error) {
	command := who.Command
	for failures := 0; failures < s.settings.Attempts; {
		userID, err := remember(s, func() (string, error) { return s.challengeOnce(who.name(), command) })
		switch {
		case errors.Is(err, errNoCard):
			command, err = commandKeypad, s.play(cardSilent)
		case wrongSecret(err) && command == commandTerminal:
			// The same card would fail again, and only bring the lock-out nearer.
			if err = s.play(notRecognised); err == nil {
				err = errAttempts
			}
		case wrongSecret(err):
			failures++
			err = s.play(notRecognised)
		default:
			return userID, err
		}
		if err != nil {
			return "", err
		}
	}
	return "", errAttempts
}

func (s *session) challengeOnce(name *sdfv1.Name, command uint32) (string, error) {
	if command == commandTerminal && !s.HandlesParties() { // as with call party handling, from CS-2 on
		return "", errNoCard
	}
	value, check, err := s.newChallenge(name, command)
	if err != nil {
		return "", err
	}
	if command == commandTerminal {
		response, err := s.askCard(append([]byte{commandTerminal}, value...))
		if err != nil {
			return "", err
		}
		return check(response)
	}
	return ask(s, question{prompt: enterAnswer, parts: []part{spokenDigits(string(value))}}, func(keyed string) (string, error) {
		if !isDigits(keyed, 8, 8) {
			return "", errWrong
		}
		return check([]byte(keyed))
	})
}

// newChallenge returns a challenge, and what checks the response to it and returns the user.
func (s *session) newChallenge(name *sdfv1.Name, command uint32) (value []byte, check func(response []byte) (string, error), err error) {
	given := new(sdfv1.ChallengeResponse)
	err = s.askSDF("challenge", &sdfv1.ChallengeRequest{RequestId: s.RequestID(), Name: name, CommandType: command}, given)
	value = given.GetChallenge().GetValue()
	return value, func(response []byte) (string, error) {
		return s.authenticate(&sdfv1.AuthenticateRequest{Name: name, Kind: sdfv1.SecretKind_SECRET_KIND_CARD_KEY, Challenge: value, Response: response})
	}, err
}

// askCard sends data to the card in the caller's terminal, and returns its answer (FEA 320, 321).
func (s *session) askCard(data []byte) ([]byte, error) {
	service := s.usiService()
	listen := s.Send(&inapv1.Operation{Argument: &inapv1.Operation_RequestReportUtsi{RequestReportUtsi: &inapv1.RequestReportUTSIArg{
		RequestedUtsiList: []*inapv1.RequestedUTSI{{UsiServiceIndicator: service, UsiMonitorMode: inapv1.USIMonitorMode_USI_MONITOR_MODE_MONITORING_ACTIVE}},
	}}})
	send := s.Send(&inapv1.Operation{Argument: &inapv1.Operation_SendStui{SendStui: &inapv1.SendSTUIArg{UsiServiceIndicator: service, UsiInformation: data}}})
	s.SetTimer(cardTimer, s.settings.Card.Timeout)
	event := s.WaitFor(func(e *logicv1.Event) bool {
		ref := e.GetOutcome().GetRef()
		return s.isCard(e.GetOperation().GetReportUtsi().GetUsiServiceIndicator()) ||
			ref == listen || ref == send || e.GetTimer() == cardTimer || e.GetEnded() != nil
	})
	s.StopTimer(cardTimer)
	if report := event.GetOperation().GetReportUtsi(); report != nil {
		return report.UsiInformation, nil
	}
	if event.GetEnded() != nil {
		return nil, errEnded
	}
	return nil, errNoCard
}

func (s *session) isCard(service *inapv1.USIServiceIndicator) bool {
	return bytes.Equal(service.GetLocal(), []byte{s.settings.Card.Service})
}

func (s *session) terminalHasCard() bool {
	return s.isCard(s.Query().GetInitialDp().GetUsiServiceIndicator())
}

// usualCommand is for a user who must use a card, and has not said which.
func (s *session) usualCommand() uint32 {
	if s.terminalHasCard() {
		return commandTerminal
	}
	return commandKeypad
}
