package server

import "path/filepath"

// TLSFiles are the paths that iRODS needs for TLS.
type TLSFiles struct{ Chain, Key, DH string }

// Setting is a key at the top of a JSON file, with its value.
type Setting struct {
	Key   string
	Value any
}

// tlsOf5 is the value of tls_server in server_config.json.
type tlsOf5 struct {
	Chain string `json:"certificate_chain_file"`
	Key   string `json:"certificate_key_file"`
	DH    string `json:"dh_params_file"`
}

// TLSSettingsFile is the file in which this version of iRODS names its TLS files.
func (s *Server) TLSSettingsFile() string {
	if s.major == 4 {
		return filepath.Join(s.home(), ".irods/irods_environment.json")
	}
	return s.ConfigFile()
}

// TLSSettings are what TLSSettingsFile must hold for iRODS to use some files.
func (s *Server) TLSSettings(f TLSFiles) []Setting {
	if s.major == 4 {
		return []Setting{
			{"irods_ssl_certificate_chain_file", f.Chain},
			{"irods_ssl_certificate_key_file", f.Key},
			{"irods_ssl_dh_params_file", f.DH},
		}
	}
	return []Setting{{"tls_server", tlsOf5(f)}}
}

// ConfiguredTLS returns the files that the settings name now. Any may be empty.
func (s *Server) ConfiguredTLS() (TLSFiles, error) {
	var file struct {
		Of5   tlsOf5 `json:"tls_server"`
		Chain string `json:"irods_ssl_certificate_chain_file"`
		Key   string `json:"irods_ssl_certificate_key_file"`
		DH    string `json:"irods_ssl_dh_params_file"`
	}
	err := readJSON(s.TLSSettingsFile(), &file)
	if s.major == 4 {
		return TLSFiles{file.Chain, file.Key, file.DH}, err
	}
	return TLSFiles(file.Of5), err
}
