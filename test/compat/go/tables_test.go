package compat

import (
	"reflect"
	"testing"

	"go.ytsaurus.tech/yt/go/yt"
)

func TestTableRoundTrip(t *testing.T) {
	ctx, client, home := setUp(t)
	type row struct {
		Word  string `yson:"word"`
		Count int64  `yson:"count"`
	}
	want := []row{{"кит", 1 << 62}, {"whale", -1}}
	writer, err := yt.WriteTable(ctx, client, home.Child("t"))
	must(t, err)
	for _, each := range want {
		must(t, writer.Write(each))
	}
	must(t, writer.Commit())

	reader, err := client.ReadTable(ctx, home.Child("t"), nil)
	must(t, err)
	defer reader.Close()
	var got []row
	for reader.Next() {
		var each row
		must(t, reader.Scan(&each))
		got = append(got, each)
	}
	must(t, reader.Err())
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}
