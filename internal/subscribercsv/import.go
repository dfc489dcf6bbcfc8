package subscribercsv

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// batchSize is the most that the admin API takes in one call.
const batchSize = 1000

// Import sends the rows in order. Its error says how far it came.
func (f *File) Import(ctx context.Context, client adminv1.SubscriberServiceClient) (*adminv1.ImportSubscribersResponse, error) {
	total := new(adminv1.ImportSubscribersResponse)
	for done, size := 0, batchSize; done < len(f.Rows); {
		rows := f.Rows[done:min(done+size, len(f.Rows))]
		request := &adminv1.ImportSubscribersRequest{UpdateMask: f.Mask}
		for _, row := range rows {
			request.Subscribers = append(request.Subscribers, row.Provision())
		}
		response, err := client.ImportSubscribers(ctx, request)
		if status.Code(err) == codes.OutOfRange && len(rows) > 1 {
			size = len(rows) / 2 // the stored profiles are large
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("%w\n%d of %d subscribers are imported; it is safe to run the import again", f.locate(err, rows), done, len(f.Rows))
		}
		total.Created += response.Created
		total.Updated += response.Updated
		total.Unchanged += response.Unchanged
		done += len(rows)
	}
	return total, nil
}

// locate gives an error about one of the rows its line.
func (f *File) locate(err error, rows []Row) error {
	for _, detail := range status.Convert(err).Details() {
		if r, ok := detail.(*sdfv1.ProvisionResponse); ok && int(r.GetErrorIndex()) < len(rows) {
			return fmt.Errorf("%s:%d: %s", f.Name, rows[r.GetErrorIndex()].Line, r.GetError().GetMessage())
		}
	}
	return err
}
