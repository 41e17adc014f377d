package compat

import (
	"bytes"
	"io"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"go.ytsaurus.tech/yt/go/schema"
	"go.ytsaurus.tech/yt/go/skiff"
	"go.ytsaurus.tech/yt/go/yson"
	"go.ytsaurus.tech/yt/go/yt"
	"go.ytsaurus.tech/yt/go/yt/ythttp"
)

func TestEveryContentEncoding(t *testing.T) {
	ctx, _, home := setUp(t)
	content := []byte(strings.Repeat("кит плывёт ", 20000))
	for name, codec := range map[string]yt.ClientCompressionCodec{
		"none": yt.ClientCodecNone, "gzip": yt.ClientCodecGZIP, "snappy": yt.ClientCodecSnappy,
		"zstd_1": yt.ClientCodecZSTDFastest, "zstd_7": yt.ClientCodecZSTDBetterCompression,
		"brotli_1": yt.ClientCodecBrotliFastest, "brotli_6": yt.ClientCodecBrotliDefault,
	} {
		t.Run(name, func(t *testing.T) {
			client, err := ythttp.NewClient(&yt.Config{Proxy: proxy, CompressionCodec: codec})
			must(t, err)
			defer client.Stop()
			path := home.Child(name)
			_, err = client.CreateNode(ctx, path, yt.NodeFile, nil)
			must(t, err)
			writer, err := client.WriteFile(ctx, path, nil)
			must(t, err)
			_, err = writer.Write(content)
			must(t, err)
			must(t, writer.Close())

			reader, err := client.ReadFile(ctx, path, nil)
			must(t, err)
			defer reader.Close()
			got, err := io.ReadAll(reader)
			must(t, err)
			if !bytes.Equal(got, content) {
				t.Fatalf("read %d bytes that differ from the %d written", len(got), len(content))
			}
		})
	}
}

func TestStructsTravelWithNamedMembers(t *testing.T) {
	ctx, client, home := setUp(t)
	type point struct {
		Label *string `yson:"label,omitempty"`
		X     int64   `yson:"x"`
	}
	type row struct {
		Points []point `yson:"__proto__"`
	}
	pointType := schema.Struct{Members: []schema.StructMember{
		{Name: "x", Type: schema.TypeInt64},
		{Name: "label", Type: schema.Optional{Item: schema.TypeString}},
	}}
	columns := []schema.Column{{Name: "__proto__", ComplexType: schema.List{Item: pointType}}}
	path := home.Child("t")
	_, err := yt.CreateTable(ctx, client, path, yt.WithSchema(schema.Schema{Columns: columns}))
	must(t, err)
	label := "кит"
	want := row{[]point{{&label, 1}, {nil, -1}}}
	writer, err := client.WriteTable(ctx, path, nil)
	must(t, err)
	must(t, writer.Write(want))
	must(t, writer.Commit())

	reader, err := client.ReadTable(ctx, path, nil)
	must(t, err)
	defer reader.Close()
	var got row
	reader.Next()
	must(t, reader.Err())
	must(t, reader.Scan(&got))
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// The SDK's client has no call that takes a format, so its Skiff codec goes over plain HTTP.
func TestSkiffCodec(t *testing.T) {
	ctx, client, home := setUp(t)
	type row struct {
		Word  string   `yson:"word"`
		Count uint64   `yson:"count"`
		Share *float64 `yson:"share"`
		Tags  []string `yson:"tags"`
	}
	path := home.Child("t")
	tableSchema := schema.MustInfer(row{})
	_, err := yt.CreateTable(ctx, client, path, yt.WithSchema(tableSchema))
	must(t, err)
	rowSchema := skiff.FromTableSchema(tableSchema)
	call := func(method, command string, rowSchema skiff.Schema, body io.Reader) (skiff.Format, io.Reader) {
		format := skiff.Format{Name: "skiff", TableSchemas: []any{&rowSchema}}
		side := map[string]string{"write_table": "input_format", "read_table": "output_format"}[command]
		parameters, err := yson.Marshal(map[string]any{"path": path, side: format})
		must(t, err)
		request, err := http.NewRequest(method, "http://"+proxy+"/api/v4/"+command, body)
		must(t, err)
		request.Header.Set("X-YT-Header-Format", "yson")
		request.Header.Set("X-YT-Parameters", string(parameters))
		response, err := http.DefaultClient.Do(request)
		must(t, err)
		t.Cleanup(func() { response.Body.Close() })
		if failure := response.Header.Get("X-YT-Error"); failure != "" {
			t.Fatal(failure)
		}
		return format, response.Body
	}

	half := 0.5
	want := []row{{"кит", 1 << 63, &half, []string{"a"}}, {"whale", 0, nil, []string{"b", "c"}}}
	columnsOnly := skiff.Schema{Type: skiff.TypeTuple, Children: rowSchema.Children[3:]}
	var encoded bytes.Buffer
	encoder, err := skiff.NewEncoder(&encoded, columnsOnly)
	must(t, err)
	for _, each := range want {
		must(t, encoder.Write(each))
	}
	must(t, encoder.Flush())
	call(http.MethodPut, "write_table", columnsOnly, &encoded)

	format, body := call(http.MethodGet, "read_table", rowSchema, nil)
	decoder, err := skiff.NewDecoder(body, format)
	must(t, err)
	var got []row
	for decoder.Next() {
		var each row
		must(t, decoder.Scan(&each))
		if decoder.RowIndex() != int64(len(got)) {
			t.Fatalf("row %d has the index %d", len(got), decoder.RowIndex())
		}
		got = append(got, each)
	}
	must(t, decoder.Err())
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}
