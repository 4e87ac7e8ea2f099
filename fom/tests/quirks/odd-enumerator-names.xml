<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dataTypes>
    <enumeratedDataTypes>
      <enumeratedData>
        <name>Sonar</name>
        <representation>HLAoctet</representation>
        <enumerator><name>Mk_2-B</name><value>1</value></enumerator>
        <enumerator><name>3 in 1</name><value>2</value></enumerator>
      </enumeratedData>
    </enumeratedDataTypes>
  </dataTypes>
</objectModel>
