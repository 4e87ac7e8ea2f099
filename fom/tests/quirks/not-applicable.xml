<objectModel DTDversion="1516.2">
  <objects>
    <objectClass name="Boat"><attribute name="Flag" dataType="NA" dimensions="NA"/></objectClass>
  </objects>
  <time><timeStamp dataType="NA"/></time>
  <tags><updateReflectTag dataType="NA"/></tags>
</objectModel>
