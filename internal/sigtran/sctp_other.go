//go:build !linux || 386

package sigtran

import "context"

func listenSCTP(Address) (Listener, error) { return nil, ErrNoSCTP }

func connectSCTP(context.Context, Address, Address) (*Association, error) { return nil, ErrNoSCTP }
