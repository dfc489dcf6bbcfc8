// Package traffic checks the built binary under load: the generator, the bench and overload control.
package traffic

import (
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
