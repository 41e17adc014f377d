package compat

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.ytsaurus.tech/yt/go/mapreduce"
	"go.ytsaurus.tech/yt/go/mapreduce/spec"
	"go.ytsaurus.tech/yt/go/ypath"
	"go.ytsaurus.tech/yt/go/yt"
)

type wordCount struct {
	Word  string `yson:"word"`
	Count int    `yson:"count"`
}

// splitJob has state, which reaches the job through a file and the secure vault.
type splitJob struct {
	mapreduce.Untyped
	Separator string
}

func (j *splitJob) Do(_ mapreduce.JobContext, in mapreduce.Reader, out []mapreduce.Writer) error {
	for in.Next() {
		var row wordCount
		in.MustScan(&row)
		for _, word := range strings.Split(row.Word, j.Separator) {
			out[0].MustWrite(wordCount{word, row.Count})
		}
	}
	return nil
}

type addJob struct{ mapreduce.Untyped }

func (*addJob) Do(_ mapreduce.JobContext, in mapreduce.Reader, out []mapreduce.Writer) error {
	return mapreduce.GroupKeys(in, func(group mapreduce.Reader) error {
		var total wordCount
		for group.Next() {
			var row wordCount
			group.MustScan(&row)
			total = wordCount{row.Word, total.Count + row.Count}
		}
		return out[0].Write(total)
	})
}

type failingJob struct{ mapreduce.Untyped }

func (*failingJob) Do(mapreduce.JobContext, mapreduce.Reader, []mapreduce.Writer) error {
	return errors.New("out of harpoons")
}

func init() {
	mapreduce.Register(&splitJob{})
	mapreduce.Register(&addJob{})
	mapreduce.Register(&failingJob{})
}

func TestOperations(t *testing.T) {
	ctx, client, home := setUp(t)
	mr := mapreduce.New(client)
	lines, words, reduced, shuffled := home.Child("lines"), home.Child("words"), home.Child("reduced"), home.Child("shuffled")
	writer, err := yt.WriteTable(ctx, client, lines)
	must(t, err)
	must(t, writer.Write(wordCount{"the-whale-the-sea", 2}))
	must(t, writer.Commit())

	// Operation.Wait looks only every five seconds, so it is called once the operation has ended.
	ended := func(op mapreduce.Operation, err error) mapreduce.Operation {
		t.Helper()
		must(t, err)
		for {
			status, err := client.GetOperation(ctx, op.ID(), nil)
			must(t, err)
			if status.State.IsFinished() {
				return op
			}
			time.Sleep(20 * time.Millisecond)
		}
	}
	run := func(op mapreduce.Operation, err error) {
		t.Helper()
		must(t, ended(op, err).Wait())
		var unrecognized map[string]any
		id := op.ID().String()
		must(t, client.GetNode(ctx, ypath.Path("//sys/operations").Child(id[len(id)-2:]).Child(id).Attr("unrecognized_spec"), &unrecognized, nil))
		if len(unrecognized) > 0 {
			t.Errorf("unrecognized options: %v", unrecognized)
		}
	}

	split := &splitJob{Separator: "-"}
	run(mr.Map(split, spec.Map().AddInput(lines).AddOutput(words)))
	run(mr.Sort(spec.Sort().AddInput(words).SetOutput(words).SortByColumns("word")))
	run(mr.Reduce(&addJob{}, spec.Reduce().AddInput(words).AddOutput(reduced).ReduceByColumns("word")))
	run(mr.MapCombineReduce(split, &addJob{}, &addJob{}, spec.MapReduce().AddInput(lines).AddOutput(shuffled).ReduceByColumns("word")))
	run(mr.Merge(spec.Merge().AddInput(reduced).AddInput(shuffled).SetOutput(words)))
	expected := []wordCount{{"sea", 2}, {"the", 4}, {"whale", 2}}
	if rows := selectedRows[wordCount](t, ctx, client, words); !reflect.DeepEqual(rows, append(expected, expected...)) {
		t.Errorf("got %v, want %v twice", rows, expected)
	}

	failing := spec.Vanilla().AddVanillaTask("hunt", 1)
	failing.MaxFailedJobCount = 1
	op := ended(mr.Vanilla(failing, map[string]mapreduce.Job{"hunt": &failingJob{}}))
	if report := fmt.Sprintf("%+v", op.Wait()); !strings.Contains(report, "out of harpoons") {
		t.Errorf("the error lacks the job's stderr: %s", report)
	}
	listed, err := client.ListOperations(ctx, &yt.ListOperationsOptions{State: &yt.StateFailed})
	must(t, err)
	if len(listed.Operations) == 0 || listed.Operations[0].ID != op.ID() {
		t.Errorf("the failed operation is not listed first: %v", listed.Operations)
	}
}
