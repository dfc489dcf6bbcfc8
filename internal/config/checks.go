package config

import (
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/yamlfile"
)

var namePattern = regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)

// IsName reports whether a name is safe in a subject, a key and a metric's label.
func IsName(name string) bool { return namePattern.MatchString(name) }

func checkName(at yamlfile.Place, name string) {
	if !IsName(name) {
		at.Errorf("name %q: use up to 32 small letters, digits and dashes, starting with a letter", name)
	}
}

func checkDigits(at yamlfile.Place, digits string, least, most int) {
	if !e164.Digits(digits, least, most) {
		at.Errorf("%q: write %d to %d digits and nothing else", digits, least, most)
	}
}

func checkWithin[T ~int | ~int64 | ~uint8 | ~uint32](at yamlfile.Place, value, least, most T) {
	if value < least || value > most {
		at.Errorf("%v: use %v to %v", value, least, most)
	}
}

func checkAmong(at yamlfile.Place, value string, choices ...string) {
	if !slices.Contains(choices, value) {
		at.Errorf("%q: use one of %s", value, strings.Join(choices, ", "))
	}
}

// shortestTimer is the least that a timer of a protocol may be set to.
const shortestTimer = 100 * time.Millisecond

func checkAtLeast(at yamlfile.Place, value, least time.Duration) {
	if value < least {
		at.Errorf("%v is too short: use %v or more", value, least)
	}
}

func checkNetworkIndicator(at yamlfile.Place, indicator uint8) {
	if indicator > 3 {
		at.Errorf("%d is over 3: use 0 for the international network or 2 for a national one", indicator)
	}
}

func requireKeys(at yamlfile.Place, keys ...string) {
	for _, key := range keys {
		if at.Present() && !at.Key(key).Present() {
			at.Errorf("add the key %s", key)
		}
	}
}

func checkAddress(at yamlfile.Place, address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		at.Errorf("address %q: write it as HOST:PORT, with a port up to 65535", address)
	}
	return err == nil
}

// Loopback reports whether a HOST:PORT can be reached from this machine only.
func Loopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}
