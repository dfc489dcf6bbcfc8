package upt

import (
	"cmp"
	"errors"

	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// canSecure is false for a user with secure answer at a switch without call party handling. There
// the caller would be through at the answer, to anybody, so the user's terminals are not rung at all.
// Nor are a visitor's, where an agreement leaves the feature out.
func (c *call) canSecure(to *callee) bool {
	return !to.has(sdfv1.Feature_FEATURE_SECURE_ANSWER) || c.HandlesParties() && !to.user.GetSecureAnswerNotAgreed()
}

// secureAnswer has the person who has answered prove to be the user (§7.3.6), and releases anybody else.
// They may key an emergency number instead, which is then in c.emergency.
func (c *call) secureAnswer(to *callee, leg uint32) bool {
	if c.gone {
		return false
	}
	c.background(c.message(beingIdentified).Information()) // §7.3.6.3

	answerer := c.as(to.user)
	answerer.segment = leg
	err := c.forget(func() (err error) {
		c.Unless(endsSecureAnswer, func() {
			_, err = answerer.askPIN(userName(to.user.GetUserId()), sdfv1.SecretKind_SECRET_KIND_SECURE_ANSWER_PIN, enterAnswerPIN, spokenDigits(to.number))
			if err != nil && !errors.Is(err, errEnded) && halted(err).Emergency == "" {
				err = cmp.Or(answerer.play(answerRefused), err)
			}
		})
		return err
	})
	if errors.Is(err, errEnded) {
		var n notice
		for n.leg != leg && !c.gone && c.offer == nil { // the event says who has hung up, or come
			n = c.next()
		}
		if n.leg != leg {
			c.drop(leg)
		}
	} else if c.emergency = halted(err).Emergency; err != nil && c.emergency == "" {
		c.drop(leg)
	}
	return err == nil
}

// endsSecureAnswer is true when the caller leaves, or the user picks the call up elsewhere.
func endsSecureAnswer(e *logicv1.Event) bool {
	return noticeOf(e.GetOperation()).leg == callerLeg || e.GetPosted() != nil
}
