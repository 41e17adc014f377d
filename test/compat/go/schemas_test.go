package compat

import (
	"context"
	"testing"

	"go.ytsaurus.tech/yt/go/schema"
	"go.ytsaurus.tech/yt/go/ypath"
	"go.ytsaurus.tech/yt/go/yt"
	"go.ytsaurus.tech/yt/go/yterrors"
)

func storeRows[Row any](ctx context.Context, client yt.Client, path ypath.YPath, rows ...Row) error {
	writer, err := client.WriteTable(ctx, path, nil)
	if err != nil {
		return err
	}
	for _, row := range rows {
		if err := writer.Write(row); err != nil {
			return err
		}
	}
	return writer.Commit()
}

func selectedRows[Row any](t *testing.T, ctx context.Context, client yt.Client, path ypath.YPath) (rows []Row) {
	t.Helper()
	reader, err := client.ReadTable(ctx, path, nil)
	must(t, err)
	defer reader.Close()
	for reader.Next() {
		var row Row
		must(t, reader.Scan(&row))
		rows = append(rows, row)
	}
	must(t, reader.Err())
	return rows
}

func TestSchemaInferredAndAltered(t *testing.T) {
	ctx, client, home := setUp(t)
	type visit struct {
		URL  string      `yson:"url,key"`
		Day  schema.Date `yson:"day"`
		Hits int16       `yson:"hits"`
	}
	path := home.Child("t")
	inferred := schema.MustInfer(&visit{}).WithUniqueKeys()
	_, err := yt.CreateTable(ctx, client, path, yt.WithSchema(inferred))
	must(t, err)
	var stored schema.Schema
	must(t, client.GetNode(ctx, path.Attr("schema"), &stored, nil))
	wantSame(t, stored.Normalize(), inferred.Normalize())

	must(t, storeRows(ctx, client, path, visit{"a", 1, 2}, visit{"b", 3, 4}))
	appended := path.Rich().SetAppend()
	wantErrorCode(t, storeRows(ctx, client, appended, visit{URL: "a"}), yterrors.CodeSortOrderViolation)
	wantErrorCode(t, storeRows(ctx, client, appended, visit{URL: "b"}), yterrors.CodeUniqueKeyViolation)
	wantErrorCode(t, storeRows(ctx, client, appended, visit{URL: "c", Day: 50_000}), yterrors.CodeSchemaViolation)

	tags := schema.Column{Name: "tags", ComplexType: schema.List{Item: schema.TypeString}}
	altered := inferred.Append(tags)
	wantErrorCode(t, client.AlterTable(ctx, path, &yt.AlterTableOptions{Schema: &altered}), yterrors.CodeIncompatibleSchemas)
	tags.ComplexType = schema.Optional{Item: tags.ComplexType}
	altered = inferred.Append(tags)
	must(t, client.AlterTable(ctx, path, &yt.AlterTableOptions{Schema: &altered}))
	type taggedVisit struct {
		visit
		Tags []string `yson:"tags"`
	}
	added := taggedVisit{visit{"c", 5, 6}, []string{"кит"}}
	must(t, storeRows(ctx, client, appended, added))
	got := selectedRows[taggedVisit](t, ctx, client, path.Rich().AddRange(ypath.StartingFrom(ypath.Key("b"))))
	wantSame(t, got, []taggedVisit{{visit: visit{"b", 3, 4}}, added})
}

func TestSchemaComputedKey(t *testing.T) {
	ctx, client, home := setUp(t)
	path := home.Child("t")
	_, err := yt.CreateTable(ctx, client, path, yt.WithSchema(schema.Schema{Columns: []schema.Column{
		{Name: "hash", Type: schema.TypeUint64, SortOrder: schema.SortAscending, Expression: "farm_hash(id)"},
		{Name: "id", Type: schema.TypeUint64},
	}}))
	must(t, err)
	must(t, storeRows(ctx, client, path, map[string]uint64{"id": 456}))
	wantSame(t, selectedRows[map[string]uint64](t, ctx, client, path), []map[string]uint64{{"hash": 2044001940267648219, "id": 456}})
}

func TestRichPathRangesAndColumns(t *testing.T) {
	ctx, client, home := setUp(t)
	type row = map[string]int
	path := home.Child("t")
	_, err := yt.CreateTable(ctx, client, path)
	must(t, err)
	rows := []row{{"k": 1, "v": 10}, {"k": 2, "v": 20}, {"k": 2, "v": 21}, {"k": 5, "v": 50}}
	must(t, storeRows(ctx, client, path.Rich().SetSortedBy([]string{"k"}), rows...))

	selected := path.Rich().SetColumns([]string{"v"}).
		AddRange(ypath.Exact(ypath.Key(2))).
		AddRange(ypath.Interval(ypath.RowIndex(0), ypath.Key(2))).
		AddRange(ypath.StartingFrom(ypath.RowIndex(3)))
	wantSame(t, selectedRows[row](t, ctx, client, selected), []row{{"v": 20}, {"v": 21}, {"v": 10}, {"v": 50}})
	wantSame(t, selectedRows[row](t, ctx, client, ypath.Path(path.String()+"{k}[3:]")), []row{{"k": 5}})
}
