package sdf

import "testing"

func TestARequestWithoutAChangeWithdrawsAWriteOrGetsItsAnswer(t *testing.T) {
	_, _, c := setUp(t)
	c.twoUsers()
	const write = ` name{number:@BOB} register{kind:REGISTRATION_KIND_INCOMING terminals:@DESK}`
	c.modify(`request_id:"late"`, "INVALID_ATTRIBUTE_SYNTAX")
	c.modify(`request_id:"late"`+write, "INVALID_ATTRIBUTE_SYNTAX")
	if got := c.find(`number:@BOB`).GetProfile().GetRegistrations(); len(got) != 0 {
		t.Errorf("the withdrawn write has made %v", got)
	}
	c.modify(`request_id:"early"`+write, "")
	if got := c.modify(`request_id:"early"`, "").GetEntry().GetProfile().GetRegistrations(); len(got) != 1 {
		t.Errorf("the answer has %v", got)
	}
}
