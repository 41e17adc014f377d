module tsaurus/compat

go 1.24

require go.ytsaurus.tech/yt/go v0.0.17

require (
	github.com/andybalholm/brotli v1.0.4 // indirect
	github.com/cenkalti/backoff/v4 v4.2.1 // indirect
	github.com/gofrs/uuid v4.2.0+incompatible // indirect
	github.com/golang/protobuf v1.5.3 // indirect
	github.com/golang/snappy v0.0.4 // indirect
	github.com/google/tink/go v1.7.0 // indirect
	github.com/klauspost/compress v1.16.7 // indirect
	github.com/mitchellh/copystructure v1.2.0 // indirect
	github.com/mitchellh/reflectwalk v1.0.2 // indirect
	github.com/opentracing/opentracing-go v1.2.0 // indirect
	github.com/pierrec/lz4 v2.6.1+incompatible // indirect
	go.uber.org/atomic v1.11.0 // indirect
	go.uber.org/multierr v1.11.0 // indirect
	go.uber.org/zap v1.25.0 // indirect
	go.ytsaurus.tech/library/go/blockcodecs v0.0.2 // indirect
	go.ytsaurus.tech/library/go/core/log v0.0.3 // indirect
	go.ytsaurus.tech/library/go/core/xerrors v0.0.3 // indirect
	go.ytsaurus.tech/library/go/ptr v0.0.1 // indirect
	go.ytsaurus.tech/library/go/x/xreflect v0.0.2 // indirect
	go.ytsaurus.tech/library/go/x/xruntime v0.0.3 // indirect
	golang.org/x/crypto v0.14.0 // indirect
	golang.org/x/exp v0.0.0-20230905200255-921286631fa9 // indirect
	golang.org/x/sys v0.16.0 // indirect
	golang.org/x/xerrors v0.0.0-20220907171357-04be3eba64a2 // indirect
	google.golang.org/protobuf v1.32.0 // indirect
)
