package upt

import (
	"cmp"
	"time"

	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/uptrose"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// resultRoom is what a component leaves of a result, after its code and their SEQUENCE.
const resultRoom = q932.MaxComponentInfo - 6

// readProfile gives an ISDN terminal one part of the profile (§7.4).
func (t terminal) readProfile(arg *uptrose.ReadProfileArg) (any, error) {
	if err := needFeature(t.user, sdfv1.Feature_FEATURE_PROFILE_INTERROGATION); err != nil {
		return nil, err
	}
	t.Label("outcome", "profile_read")
	p, result := t.user, new(uptrose.ReadProfileResult)
	switch arg.Topic {
	case uptrose.Registrations:
		all, now := p.GetRegistrations(), t.Now()
		for _, r := range all[min(int(arg.Skip), len(all)):] {
			result.Registrations = append(result.Registrations, describeRegistration(r, now))
		}
		for result.DefaultTerminal = p.GetDefaultTerminal(); ; result.More++ {
			if data, err := uptrose.Marshal(result); err != nil || len(data) <= resultRoom {
				return result, err
			}
			result.Registrations = result.Registrations[:len(result.Registrations)-1]
		}
	case uptrose.Forwarding:
		if f := p.GetForwarding(); hasFeature(p, sdfv1.Feature_FEATURE_FORWARDING) {
			result.Unconditional, result.Busy, result.NoAnswer, result.Unreachable = f.GetUnconditional(), f.GetBusy(), f.GetNoAnswer(), f.GetUnreachable()
		}
	case uptrose.Restrictions:
		if left, known := creditLeft(p); known {
			result.Credit = &left
		}
		for i, barred := range barrings(p) {
			if barred {
				result.Barred = append(result.Barred, uptrose.BarredIncoming+uptrose.Barring(i))
			}
		}
	case uptrose.Features:
		for _, f := range switchable {
			if hasFeature(p, f.feature) {
				result.Features = append(result.Features, uptrose.Feature(f.feature))
			}
		}
		result.Ringing, result.Language = uptrose.Ringing(p.GetRinging()), p.GetLanguage()
	}
	return result, nil
}

func describeRegistration(r *sdfv1.Registration, now time.Time) uptrose.Registration {
	out := uptrose.Registration{Kind: uptrose.Kind(r.Kind), Terminal: r.Terminal, Calls: int64(r.GetCallsLeft())}
	// The SDF's clock is read a moment after ours, which must not add a second.
	if r.StartTime != nil {
		out.StartsIn = seconds(r.StartTime.AsTime().Sub(now).Round(time.Second))
	}
	if r.ExpireTime != nil {
		out.EndsIn = seconds(r.ExpireTime.AsTime().Sub(now).Round(time.Second))
	}
	return out
}

// changeProfile changes one thing for an ISDN terminal (§7.4).
func (t terminal) changeProfile(arg *uptrose.ChangeProfileArg) error {
	if err := needFeature(t.user, sdfv1.Feature_FEATURE_PROFILE_MODIFICATION); err != nil {
		return err
	}
	request, err := t.profileChange(arg)
	if err == nil {
		_, err = t.commit(request)
	}
	if err == nil {
		t.Label("outcome", "profile_changed")
	}
	return err
}

func (t terminal) profileChange(arg *uptrose.ChangeProfileArg) (*sdfv1.ModifyEntryRequest, error) {
	p := t.user
	for i, number := range []*string{arg.Unconditional, arg.Busy, arg.NoAnswer, arg.Unreachable} {
		if number != nil {
			return forwardingUpdate(p, i, *number), cmp.Or(needSubscription(p, sdfv1.Feature_FEATURE_FORWARDING), t.checkDestination(*number))
		}
	}
	switch {
	case arg.DefaultTerminal != nil:
		return profileUpdate(p, "default_terminal", &sdfv1.Profile{DefaultTerminal: *arg.DefaultTerminal}), t.checkDestination(*arg.DefaultTerminal)
	case arg.Ringing != 0:
		return profileUpdate(p, "ringing", &sdfv1.Profile{Ringing: sdfv1.Ringing(arg.Ringing)}), needFeature(p, sdfv1.Feature_FEATURE_MULTIPLE_TERMINALS)
	case arg.Language != "":
		if _, spoken := t.settings.Announcements.Languages[arg.Language]; spoken {
			return profileUpdate(p, "language", &sdfv1.Profile{Language: arg.Language}), nil
		}
	}
	for _, f := range switchable {
		if uptrose.Feature(f.feature) == cmp.Or(arg.FeatureOn, arg.FeatureOff) {
			return featureChange(p, f.feature, arg.FeatureOn != 0), needSubscription(p, f.feature)
		}
	}
	return nil, errInvalid
}

func (t terminal) checkDestination(number string) error {
	if number != "" && !isInternational(number) {
		return errInvalid
	}
	return t.mayReceive(number)
}

// setPIN changes the PIN at once, for a terminal that has had it keyed twice.
func (s *session) setPIN(userID, pin string) error {
	switch user, err := s.profileOfUser(userID); {
	case err != nil:
		return err
	case user.GetSuspended():
		return refusal(sdfv1.Problem_PROBLEM_SUSPENDED)
	}
	for _, repeated := range []bool{false, true} {
		if _, err := s.modify(pinEntry(userID, &sdfv1.NewPin{Kind: sdfv1.SecretKind_SECRET_KIND_PIN, Pin: pin}, repeated)); err != nil {
			return err
		}
	}
	s.Label("outcome", "pin_changed")
	return nil
}
