package console

import (
	"bytes"
	"encoding/json"

	"google.golang.org/protobuf/proto"
)

// MergeJSON adds the fields of m, as JSON writes them, to an object that holds several messages.
func MergeJSON(object map[string]json.RawMessage, m proto.Message) error {
	var text bytes.Buffer
	if err := JSON(&text, m); err != nil {
		return err
	}
	return json.Unmarshal(text.Bytes(), &object)
}
