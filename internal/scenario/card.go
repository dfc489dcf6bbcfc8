package scenario

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ss7/ber"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Octets are written in hex.
type Octets []byte

// UnmarshalText reads hex, with or without spaces.
func (o *Octets) UnmarshalText(text []byte) (err error) {
	if *o, err = hex.DecodeString(squeeze(string(text))); err != nil {
		return errors.New("write octets in hex, two digits each, such as 0a1b")
	}
	return nil
}

const (
	cardMark = "{card}"
	// keypadCommand comes before a challenge that is spoken.
	keypadCommand = 2
	maxUSI        = 1024
)

// card returns the key of the phone's card, if the step needs it.
func (s *sentence) card(needed bool) (Octets, error) {
	key := s.scenario.Phones[s.phone].Card
	if !needed {
		return nil, nil
	}
	if len(key) == 0 {
		return nil, fmt.Errorf("%s has no card: give the phone one", s.phone)
	}
	return key, nil
}

func sign(key, challenge []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(challenge)
	return mac.Sum(nil)
}

func keyedAnswer(key []byte, digits string) string {
	return fmt.Sprintf("%08d", binary.BigEndian.Uint64(sign(key, append([]byte{keypadCommand}, digits...)))%100_000_000)
}

func readService(text string) (*inapv1.USIServiceIndicator, error) {
	if strings.Contains(text, ".") {
		_, err := ber.ParseOID(text)
		return &inapv1.USIServiceIndicator{Indicator: &inapv1.USIServiceIndicator_Global{Global: text}}, err
	}
	var local Octets
	if err := local.UnmarshalText([]byte(text)); err != nil || len(local) == 0 {
		return nil, errors.New("name the service in hex or as an OID, as in USI 01 data 0a")
	}
	return &inapv1.USIServiceIndicator{Indicator: &inapv1.USIServiceIndicator_Local{Local: local}}, nil
}

var usiPiece = regexp.MustCompile(`"([^"]*)"|(\{card) ?([0-9]{0,3})\}|\S+`)

// readUSI reads "SERVICE data PIECES". The result builds it, given what the phone has last received.
func (s *sentence) readUSI(text string) (func(received *exchange.Event) (*exchange.USI, error), error) {
	name, data, _ := strings.Cut(text, " data ")
	service, err := readService(name)
	if err != nil {
		return nil, err
	}
	pieces := usiPiece.FindAllStringSubmatch(data, -1)
	if len(pieces) == 0 || len(data) > 2*maxUSI {
		return nil, fmt.Errorf("give up to %d octets after the word data", maxUSI)
	}
	build := func(received *exchange.Event) (*exchange.USI, error) {
		usi := &exchange.USI{Service: service}
		for _, p := range pieces {
			octets := Octets(p[1])
			switch skip, _ := strconv.Atoi(p[3]); {
			case p[2] != "":
				key, err := s.card(true)
				if err != nil {
					return nil, err
				}
				if received == nil {
					return nil, errors.New("the phone has received nothing for its card to answer")
				}
				octets = sign(key, received.Data[min(skip, len(received.Data)):])
			case len(octets) == 0:
				if err := octets.UnmarshalText([]byte(p[0])); err != nil {
					return nil, err
				}
			}
			usi.Data = append(usi.Data, octets...)
		}
		return usi, nil
	}
	_, err = build(new(exchange.Event))
	return build, err
}
