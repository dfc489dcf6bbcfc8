package upt

// group lets a group's manager read and change a member's profile, but not their PINs (§7.4).
func (s *session) group() error {
	number, err := ask(s, question{prompt: enterMember}, func(keyed string) (string, error) {
		number, err := s.readNumber(keyed)
		if err == nil {
			if _, err = s.member(number); missing(err) {
				err = errNotRecognised
			}
		}
		return number, err
	})
	if err != nil {
		return err
	}
	key, err := s.choose(3, memberMenu, spokenDigits(number))
	if err != nil {
		return err
	}
	switch member, err := s.member(number); {
	case err != nil:
		return err
	case key == 1:
		return s.readProfile(member)
	case key == 2:
		return s.changeProfile(member)
	default:
		return s.endRegistrations(deregistration(member, 0))
	}
}
