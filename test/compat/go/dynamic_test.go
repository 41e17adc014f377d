package compat

import (
	"context"
	"reflect"
	"testing"

	"go.ytsaurus.tech/yt/go/mapreduce"
	"go.ytsaurus.tech/yt/go/mapreduce/spec"
	"go.ytsaurus.tech/yt/go/migrate"
	"go.ytsaurus.tech/yt/go/schema"
	"go.ytsaurus.tech/yt/go/ypath"
	"go.ytsaurus.tech/yt/go/yt"
	"go.ytsaurus.tech/yt/go/yterrors"
)

type account struct {
	ID      int64 `yson:"id,key"`
	Balance int64 `yson:"balance"`
}

type accountKey struct {
	ID int64 `yson:"id"`
}

// expectRows returns a check that takes the results of a call which opens a reader.
func expectRows[Row any](t *testing.T, want ...Row) func(yt.TableReader, error) {
	return func(reader yt.TableReader, err error) {
		t.Helper()
		must(t, err)
		defer reader.Close()
		var got []Row
		for reader.Next() {
			var row Row
			must(t, reader.Scan(&row))
			got = append(got, row)
		}
		must(t, reader.Err())
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}

func setUpAccounts(t *testing.T) (context.Context, yt.Client, ypath.Path) {
	ctx, client, home := setUp(t)
	path := home.Child("accounts")
	tables := map[ypath.Path]migrate.Table{path: {Schema: schema.MustInfer(account{})}}
	// The second call finds the table as it should be.
	for i := 0; i < 2; i++ {
		must(t, migrate.EnsureTables(ctx, client, tables, migrate.OnConflictFail))
	}
	must(t, client.InsertRows(ctx, path, []any{account{1, 10}, account{2, 20}, account{3, 30}}, nil))
	return ctx, client, path
}

func TestSortedDynamicTable(t *testing.T) {
	ctx, client, path := setUpAccounts(t)
	must(t, client.DeleteRows(ctx, path, []any{accountKey{2}}, nil))
	keys := []any{accountKey{3}, accountKey{2}}
	expectRows(t, account{3, 30})(client.LookupRows(ctx, path, keys, nil))
	expectRows(t, &account{3, 30}, nil)(client.LookupRows(ctx, path, keys, &yt.LookupRowsOptions{KeepMissingRows: true}))

	must(t, migrate.UnmountAndWait(ctx, client, path))
	must(t, client.ReshardTable(ctx, path, &yt.ReshardTableOptions{PivotKeys: [][]any{{}, {2}}}))
	must(t, migrate.MountAndWait(ctx, client, path))
	query := "id, balance * {factor} as balance from [" + path.String() + "] order by id desc limit 5"
	options := &yt.SelectRowsOptions{PlaceholderValues: map[string]any{"factor": 2}}
	expectRows(t, account{3, 60}, account{1, 20})(client.SelectRows(ctx, query, options))

	must(t, migrate.FreezeAndWait(ctx, client, path))
	expectRows(t, account{1, 10}, account{3, 30})(client.ReadTable(ctx, path, nil))
	sorted := ypath.Path(path.String() + "_sorted")
	_, err := yt.CreateTable(ctx, client, sorted)
	must(t, err)
	operation, err := mapreduce.New(client).Sort(spec.Sort().AddInput(path).SetOutput(sorted).SortByColumns("balance"))
	must(t, err)
	must(t, operation.Wait())
	expectRows(t, account{1, 10}, account{3, 30})(client.ReadTable(ctx, sorted, nil))
}

func TestTabletTransactions(t *testing.T) {
	ctx, client, path := setUpAccounts(t)
	first, err := client.BeginTabletTx(ctx, nil)
	must(t, err)
	second, err := client.BeginTabletTx(ctx, nil)
	must(t, err)
	must(t, first.InsertRows(ctx, path, []any{account{1, 5}, account{2, 25}}, nil))
	must(t, second.InsertRows(ctx, path, []any{account{2, 0}, account{3, 50}}, nil))
	must(t, first.Commit())

	query := "* from [" + path.String() + "]"
	expectRows(t, account{1, 10})(second.LookupRows(ctx, path, []any{accountKey{1}}, nil))
	expectRows(t, account{1, 10}, account{2, 20}, account{3, 30})(second.SelectRows(ctx, query, nil))
	if err := second.Commit(); !yterrors.ContainsErrorCode(err, yterrors.CodeTransactionLockConflict) {
		t.Fatalf("got %v, want a conflict", err)
	}
	expectRows(t, account{1, 5}, account{2, 25}, account{3, 30})(client.SelectRows(ctx, query, nil))
}

func TestOrderedDynamicTable(t *testing.T) {
	ctx, client, home := setUp(t)
	type event struct {
		Text string `yson:"text"`
	}
	path := home.Child("events")
	must(t, migrate.Create(ctx, client, path, schema.MustInfer(event{})))
	must(t, migrate.MountAndWait(ctx, client, path))
	must(t, client.InsertRows(ctx, path, []any{event{"a"}, event{"b"}, event{"c"}}, nil))
	query := "text from [" + path.String() + "] where [$tablet_index] = 0 and [$row_index] >= 1"
	expectRows(t, event{"b"}, event{"c"})(client.SelectRows(ctx, query, nil))
}
