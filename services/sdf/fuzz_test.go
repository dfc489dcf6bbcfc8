package sdf

import (
	"hash/crc32"
	"math/rand/v2"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/node/nodetest"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// requests are well-formed ones, by operation.
func requests(t testing.TB) (operations []string, seeds []proto.Message) {
	return strings.Fields("add add add add modify modify modify modify remove authenticate challenge list list provision"), []proto.Message{
		parse[sdfv1.AddEntryRequest](t, `entry{profile{numbers:@SPARE group_id:"g" scheduled_terminals{terminal:@DESK weekdays:1}}} credentials{pin:"1234"}`),
		parse[sdfv1.AddEntryRequest](t, record(2)),
		parse[sdfv1.AddEntryRequest](t, `entry{ringing_call{user_id:@ANN dialogue_key:"k" expire_time{seconds:4000000000}}}`),
		parse[sdfv1.AddEntryRequest](t, `actor:"op" entry{group{group_id:"h" manager_user_ids:@ANN}}`),
		parse[sdfv1.ModifyEntryRequest](t, `name{number:@ANN} register{kind:3 terminals:[@DESK, @HALL] add:true delay{seconds:1} duration{seconds:5} calls:1}`),
		parse[sdfv1.ModifyEntryRequest](t, `name{user_id:@ANN} update{entry{profile{credit{limit:1}}} update_mask{paths:["credit.limit", "forwarding.no_answer_time.seconds"]}}`),
		parse[sdfv1.ModifyEntryRequest](t, `name{line:@DESK} update{entry{line{switch:"s"}}}`),
		parse[sdfv1.ModifyEntryRequest](t, `name{provider:"paris"} update{entry{agreement{visitors{features:1}}}}`),
		parse[sdfv1.RemoveEntryRequest](t, `name{line:@DESK} expected_revision:1`),
		parse[sdfv1.AuthenticateRequest](t, `name{identity:@ANN} kind:5 challenge:"c" response:"r"`),
		parse[sdfv1.ChallengeRequest](t, `name{number:@ANN} command_type:2`),
		parse[sdfv1.ListRequest](t, `kind:5 page_size:1 page_token:"BQAAAAAAAAABAAAAAAAAAAE" start_time{seconds:3}`),
		parse[sdfv1.ListRequest](t, `kind:1 page_size:1 page_token:"ATE" registered:true`),
		parse[sdfv1.ProvisionRequest](t, `subscribers{profile{numbers:@BOB}} update_mask{paths:"barring.incoming"}`),
	}
}

// survives sends data, if it is a message like seed, and checks that the SDF finds no fault in itself.
func (c client) survives(operation string, seed proto.Message, data []byte) {
	c.t.Helper()
	request, answer := seed.ProtoReflect().New().Interface(), new(sdfv1.ChallengeResponse)
	if proto.Unmarshal(data, request) != nil {
		return
	}
	m, err := c.Bus.Conn().Request("chappe.sdf."+operation, data, nodetest.Patience)
	if err != nil {
		c.t.Fatalf("%s %v: %v", operation, request, err)
	}
	if _ = proto.Unmarshal(m.Data, answer); problemOf(answer.Error) == "DIT_ERROR" { // every answer's error comes first
		c.t.Fatalf("%s %v: %v", operation, request, answer.Error)
	}
}

func mutate(r *rand.Rand, data []byte) []byte {
	data[r.IntN(len(data))] = byte([]int{0, 1, 2, 8, 10, 18, 127, r.IntN(256)}[r.IntN(8)])
	return data
}

func TestDamagedRequestsFindNoFault(t *testing.T) {
	_, _, c := setUp(t)
	c.fill()
	backup, r := c.backUp(func() {})[0], rand.New(rand.NewPCG(5, 5))
	operations, seeds := requests(t)
	for i := range 3000 {
		data, _ := proto.Marshal(seeds[i%len(seeds)])
		c.survives(operations[i%len(seeds)], seeds[i%len(seeds)], mutate(r, data))
	}
	for range 200 {
		part := proto.CloneOf(backup)
		part.Checksum = crc32.Checksum(mutate(r, part.Data), crc32.MakeTable(crc32.Castagnoli))
		request := &sdfv1.RestoreRequest{Replace: true, Part: part}
		data, _ := proto.Marshal(request)
		c.survives("restore", request, data)
	}
}

func FuzzRequests(f *testing.F) {
	operations, seeds := requests(f)
	for i, seed := range seeds {
		data, _ := proto.Marshal(seed)
		f.Add(uint8(i), data)
	}
	_, _, c := setUp(f)
	c.fill()
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		i := int(which) % len(seeds)
		client{c.Replica, t}.survives(operations[i], seeds[i], data[:min(len(data), 64<<10)])
	})
}
