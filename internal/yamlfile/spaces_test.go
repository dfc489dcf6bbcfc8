package yamlfile

import (
	"fmt"
	"strings"
	"testing"
)

func TestNoBreakSpacesAreSpacesAndATabIndentIsNamed(t *testing.T) {
	var v struct {
		Network struct {
			Name string `yaml:"name"`
		} `yaml:"network"`
	}
	if _, err := Decode("f", []byte("network:\u00a0\n\u00a0\u00a0name:\u00a0north\u202f\n"), &v); err != nil || v.Network.Name != "north" {
		t.Errorf("got %+v, %v", v, err)
	}
	if _, err := Decode("f", []byte("\nnetwork:\n\tname: north\n"), &v); !strings.Contains(fmt.Sprint(err), "f:3: not valid YAML: this line is indented with a tab") {
		t.Errorf("got %v", err)
	}
}
