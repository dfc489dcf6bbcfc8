package upt

import (
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// authenticate has the SDF check a secret, and returns whose it is. A lock-out is errLocked.
func (s *session) authenticate(request *sdfv1.AuthenticateRequest) (userID string, err error) {
	request.RequestId = s.RequestID()
	response := new(sdfv1.AuthenticateResponse)
	if err = s.askSDF("authenticate", request, response); problem(err) == sdfv1.Problem_PROBLEM_LOCKED {
		err = errLocked
	}
	return response.UserId, err
}

func wrongSecret(err error) bool {
	return problem(err) == sdfv1.Problem_PROBLEM_INVALID_CREDENTIALS || missing(err)
}

// askPIN asks for one of a user's PINs until it is right, and returns the user's id.
// The errors are those of ask, errLocked, errSDF and the SDF's other refusals.
func (s *session) askPIN(name *sdfv1.Name, kind sdfv1.SecretKind, a *announcement, parts ...part) (string, error) {
	return ask(s, question{prompt: a, parts: parts, secret: true}, func(keyed string) (string, error) {
		if !isPIN(keyed) {
			return "", errWrong
		}
		userID, err := s.authenticate(&sdfv1.AuthenticateRequest{Name: name, Kind: kind, Pin: keyed})
		if wrongSecret(err) {
			err = errNotRecognised
		}
		return userID, err
	})
}
