package admin

import (
	"context"
	"regexp"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) { adminv1.RegisterDialogueServiceServer(s, &dialogues{env: env}) })
}

type dialogues struct {
	adminv1.UnimplementedDialogueServiceServer
	env *node.Env
}

// dialogueToken is the form of tcap's page tokens. Its answer does not tell a bad one from a fault.
var dialogueToken = regexp.MustCompile(`^([0-9a-f]{8})?$`)

func (s *dialogues) ListDialogues(ctx context.Context, request *adminv1.ListDialoguesRequest) (*adminv1.ListDialoguesResponse, error) {
	if !dialogueToken.MatchString(request.PageToken) {
		return nil, status.Error(codes.InvalidArgument, "the page token is not one that a list gave: start again without it")
	}
	var page tcapv1.ListResponse
	list := &tcapv1.ListRequest{PageSize: request.PageSize, PageToken: request.PageToken, Labels: request.Labels}
	if err := ask(ctx, s.env, "tcap", subject.TCAPList(s.env.Bus.Network()), list, &page); err != nil {
		return nil, err
	}
	if page.Error != "" {
		return nil, status.Error(codes.Unavailable, page.Error)
	}
	return &adminv1.ListDialoguesResponse{Dialogues: page.Dialogues, NextPageToken: page.NextPageToken}, nil
}

func (s *dialogues) AbortDialogue(ctx context.Context, request *adminv1.AbortDialogueRequest) (*adminv1.AbortDialogueResponse, error) {
	var done tcapv1.AbortResponse
	id := request.DialogueId
	if err := ask(ctx, s.env, "tcap", subject.TCAPAbort(s.env.Bus.Network(), int(id%partition.Count)), &tcapv1.AbortRequest{DialogueId: id}, &done); err != nil {
		return nil, err
	}
	switch done.Outcome {
	case tcapv1.Outcome_OUTCOME_ACCEPTED:
		return &adminv1.AbortDialogueResponse{}, nil
	case tcapv1.Outcome_OUTCOME_NO_SUCH_DIALOGUE:
		return nil, status.Errorf(codes.NotFound, "there is no live dialogue %d", id)
	}
	return nil, status.Errorf(codes.Unavailable, "dialogue %d is busy (%v): try again", id, done.Outcome)
}
